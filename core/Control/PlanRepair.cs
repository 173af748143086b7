using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Control;

/// <summary>Makes a plan fit to advise when the solver has given none, or one that overdraws a supply.</summary>
internal static class PlanRepair
{
    /// <summary>The rest of the last good plan, with the states, cost and constraints that it leads to from here.</summary>
    public static Solution Fallback(PlanningTask task, Plan last, double end, string reason)
    {
        Schedule rest = last.Schedule.Between(task.Start, end);
        if (task.Scenario.RestrictsControls)
        {
            // The last plan may have had other blocks, and the plant may not have followed it.
            rest = task.Decisions(end).Enforce(rest);
        }

        try
        {
            return WithinSupply(task, Follow(task, last, rest, SolveStatus.NotConverged, reason));
        }
        catch (NoSolutionException)
        {
            // Nothing can be predicted from this state, so the last plan's own prediction is all there is.
            return new Solution(SolveStatus.NotConverged)
            {
                Plan = WithMultipliers(last, rest, Pick(last.States, Nodes(last, rest)), last.Cost),
                Message = reason + "; the model cannot be simulated from this sample, so the states and cost are the last plan's",
            };
        }
    }

    /// <summary>The solution itself, or its rationed form if it overdraws a supply.</summary>
    /// <exception cref="NoSolutionException">The model cannot be simulated.</exception>
    public static Solution WithinSupply(PlanningTask task, Solution solution) =>
        Rationing.Apply(task, solution.Plan!.Schedule, solution.Constraints) is { } rationed
            ? Follow(task, solution.Plan, rationed, solution.Status, solution.Message + "; the plan is cut to the supply limits")
            : solution;

    private static Solution Follow(PlanningTask task, Plan source, Schedule schedule, SolveStatus status, string message)
    {
        var checker = new PlanChecker(task, SimulationModel.Of(task.Scenario), CancellationToken.None);
        (Plan plan, SimulationResult result) = checker.Simulate(schedule);
        return new Solution(status)
        {
            Plan = WithMultipliers(source, schedule, plan.States, plan.Cost),
            Message = message,
            Constraints = result.Constraints,
        };
    }

    // The multipliers let the next step start warm.
    private static Plan WithMultipliers(Plan last, Schedule schedule, ImmutableArray<ImmutableArray<double>> states, double cost)
    {
        int[] nodes = Nodes(last, schedule);
        return new Plan(schedule)
        {
            States = states,
            Costates = Pick(last.Costates, nodes),
            SwitchingFunctions = Pick(last.SwitchingFunctions, nodes[..^1]),
            PathMultipliers = Pick(last.PathMultipliers, nodes[..^1]),
            TerminalMultipliers = last.TerminalMultipliers,
            Cost = cost,
            Substeps = last.Substeps,
        };
    }

    /// <summary>For each time of a schedule, the plan's node at or before it. Each but the last starts an interval.</summary>
    private static int[] Nodes(Plan plan, Schedule schedule)
    {
        int[] starts = [.. schedule.Times[..^1].Select(plan.Schedule.IntervalAt)];
        return [.. starts, starts[^1] + 1];
    }

    private static ImmutableArray<ImmutableArray<double>> Pick(ImmutableArray<ImmutableArray<double>> series, int[] indices) =>
        [.. series.Select(values => indices.Select(index => values[index]).ToImmutableArray())];
}

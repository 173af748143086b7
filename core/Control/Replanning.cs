using System.Collections.Immutable;
using System.Diagnostics;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Robust;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Control;

/// <summary>The planning half of one step: from a state and a model, both taken as known, to a policy.</summary>
/// <param name="task">The problem as it now stands.</param>
/// <param name="last">The plan of the step before.</param>
/// <param name="nominal">The plan from time 0.</param>
/// <param name="period">The time between samples.</param>
/// <param name="tree">For the robust policy, the same problem in each parameter scenario.</param>
internal sealed class Replanning(PlanningTask task, Plan last, Plan nominal, double period, ScenarioTree? tree = null)
{
    public static PolicyStatus StatusOf(Solution solution) => solution.Status switch
    {
        SolveStatus.Optimal => PolicyStatus.Optimal,
        SolveStatus.Infeasible => PolicyStatus.LeastViolation,
        _ => PolicyStatus.Fallback,
    };

    /// <summary>The part of a plan that is advised: up to the time at which the next sample is due.</summary>
    public static Schedule FirstPeriod(Plan plan, double start, double period) => plan.Schedule.Intervals == 0
        ? plan.Schedule
        : plan.Schedule.Between(start, start + period < EndOf(plan, period) ? start + period : plan.Schedule.End);

    public Policy Advise(PolicyStatus lastStatus, long started, CancellationToken deadline)
    {
        (Solution solution, int iterations) = Solve(lastStatus, started, deadline);
        return solution.Plan is null ? FallBack(solution.Message, iterations) : PolicyOf(solution, iterations);
    }

    public Policy FallBack(string reason, int iterations = 0)
    {
        double end = task.Scenario.Mpc.IsReceding || task.Start >= EndOf(last, period) ? task.Start + period : 0;
        end = Math.Min(Math.Max(end, last.Schedule.End), task.LatestEnd);
        Solution rest = tree is null
            ? PlanRepair.Fallback(task, last, end, reason)
            : TreeRepair.Fallback(tree, last, end, reason);
        return PolicyOf(rest, iterations);
    }

    /// <summary>
    /// The last policy, if the final time has come. A free one is the time that the last plan chose, unless the plant
    /// has not met the terminal constraints by then and the horizon allows more time.
    /// </summary>
    public Policy? Finish()
    {
        bool isFree = task.Scenario.Horizon!.IsFree;
        if ((task.Scenario.Mpc.IsReceding && !isFree) || task.Start < EndOf(last, period))
        {
            return null;
        }

        (double cost, ImmutableArray<Shortfall> shortfalls, string message) = JudgeFinalState();
        if (isFree && !shortfalls.IsEmpty && task.Start < task.LatestEnd - (1e-6 * period))
        {
            return null;
        }

        Plan plan = Plan.At(task.Scenario, task.Start, task.State, cost);
        return new Policy(PolicyStatus.Finished, plan.Schedule, plan)
        {
            Message = message,
            Shortfalls = shortfalls,
            Deviation = Deviation.Between(nominal, task.State.AsSpan(), plan.Schedule),
        };
    }

    private static ImmutableArray<Shortfall> ShortfallsOf(ImmutableArray<ConstraintOutcome> outcomes) =>
    [
        .. outcomes.Where(outcome => !outcome.IsMet).Select(outcome =>
            new Shortfall(outcome.Constraint.Text, outcome.Time, outcome.Excess)),
    ];

    private Policy PolicyOf(Solution solution, int iterations)
    {
        Plan plan = solution.Plan!;
        Schedule schedule = FirstPeriod(plan, task.Start, period);
        return new Policy(StatusOf(solution), schedule, plan)
        {
            Message = solution.Message,
            Shortfalls = ShortfallsOf(solution.Constraints),
            Deviation = Deviation.Between(nominal, task.State.AsSpan(), schedule),
            Iterations = iterations,
        };
    }

    // A sample this close to a plan's end is at its end.
    private static double EndOf(Plan plan, double period) => plan.Schedule.End - (1e-6 * period);

    // With a free end the step is only known afterwards, so there are as many intervals as the last plan had left.
    private Grid NextGrid()
    {
        int spent = task.Scenario.Mpc.IsReceding ? 0 : last.Schedule.IntervalAt(task.Start);
        return task.Scenario.Horizon!.IsFree
            ? Grid.Uniform(Math.Max(16, last.Schedule.Intervals - spent))
            : Grid.OfStep((nominal.Schedule.Times[1] - nominal.Schedule.Start) / (task.LatestEnd - task.Start));
    }

    private (Solution Solution, int Iterations) Solve(PolicyStatus lastStatus, long started, CancellationToken deadline)
    {
        TimeSpan? allowed = task.Scenario.Mpc.Deadline;
        using CancellationTokenSource? timer = allowed is null ? null : CancellationTokenSource.CreateLinkedTokenSource(deadline);
        timer?.CancelAfter(allowed!.Value);
        CancellationToken stop = timer?.Token ?? deadline;
        IPlanner planner = tree is null ? new Planner(task, stop) : new RobustPlanner(tree, stop);
        string failure = "the deadline passed before the solve ended";
        try
        {
            deadline.ThrowIfCancellationRequested();
            var earlier = new Candidate(last, Softness.None, lastStatus == PolicyStatus.LeastViolation ? 1 : 0);
            Solution solution = planner.SolveFrom(earlier, NextGrid(), Math.Abs(nominal.Cost));

            // A timer is coarse, and late on a busy machine, so the clock has the last word.
            if (!(Stopwatch.GetElapsedTime(started) > allowed))
            {
                return (solution.Status == SolveStatus.Infeasible ? WithinSupply(solution) : solution, planner.Iterations);
            }
        }
        catch (Exception exception) when (exception is OperationCanceledException or ScenarioException or NoSolutionException)
        {
            failure = exception is OperationCanceledException ? failure : exception.Message;
        }

        return (new Solution(SolveStatus.NotConverged) { Message = failure }, planner.Iterations);
    }

    private Solution WithinSupply(Solution solution) =>
        tree is null ? PlanRepair.WithinSupply(task, solution) : TreeRepair.WithinSupply(tree, solution);

    private (double Cost, ImmutableArray<Shortfall> Shortfalls, string Message) JudgeFinalState()
    {
        var simulator = new Simulator(task.Scenario, SimulationModel.Of(task.Scenario));
        simulator.Restart(task.Start, task.State.AsSpan());
        try
        {
            SimulationResult result = simulator.Result();
            return (result.Cost, ShortfallsOf(result.Constraints),
                result.ConstraintsMet ? "" : "the run ended short of its target");
        }
        catch (NoSolutionException fault)
        {
            return (0, [], $"the final state cannot be judged, so its cost and shortfalls are unknown: {fault.Message}");
        }
    }
}

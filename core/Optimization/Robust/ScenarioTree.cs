using System.Collections.Immutable;
using EpiMpc.Optimization.Planning;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Robust;

/// <summary>One problem under several values of its parameters, whose controls may differ only after the first period.</summary>
/// <param name="Tasks">They have the same equations, bounds of controls, start and fixed end.</param>
/// <param name="Weights">Their probabilities, all positive.</param>
/// <param name="Period">How long the controls are shared.</param>
internal sealed record ScenarioTree(PlanningTask[] Tasks, double[] Weights, double Period)
{
    // An interval that starts at the end of the period, but for rounding, is not shared.
    private const double TimeTolerance = 1e-6;

    /// <summary>Each constraint's outcome in the scenario that is worst for it.</summary>
    public static ImmutableArray<ConstraintOutcome> Worst(IEnumerable<ImmutableArray<ConstraintOutcome>> outcomes) =>
    [
        .. outcomes.SelectMany(each => each.Index())
            .GroupBy(entry => entry.Index, entry => entry.Item)
            .Select(same => same.MaxBy(outcome => outcome.Severity)!),
    ];

    /// <summary>
    /// How long the controls must be common. What is announced within the notice stands at the next sample too.
    /// </summary>
    public double SharedDuration => Period + Tasks[0].Scenario.Rules.Max(rules => rules.Notice);

    /// <summary>The grid with the nodes that any of the tasks requires, since breakpoints may move with the parameters.</summary>
    public Grid WithRequiredNodes(Grid grid)
    {
        PlanningTask first = Tasks[0];
        ImmutableArray<double> times = DecisionGrid.Merge(
            [.. first.RequiredTimes(first.LatestEnd)], Tasks[1..].SelectMany(task => task.RequiredTimes(task.LatestEnd)));
        return times.Length > 2
            ? grid.Including([.. times.Select(time => (time - first.Start) / (first.LatestEnd - first.Start))])
            : grid;
    }

    /// <summary>How many of a grid's intervals start while the controls are common.</summary>
    public int SharedIntervals(Grid grid)
    {
        double end = (1 - TimeTolerance) * SharedDuration / (Tasks[0].LatestEnd - Tasks[0].Start);
        return Math.Min(grid.Intervals, grid.Fractions.Count(fraction => fraction < end));
    }

    /// <summary>The first branch with the expected cost, carrying all of them.</summary>
    public Plan Join(Plan[] branches) => new(branches[0].Schedule)
    {
        States = branches[0].States,
        Costates = branches[0].Costates,
        SwitchingFunctions = branches[0].SwitchingFunctions,
        PathMultipliers = branches[0].PathMultipliers,
        TerminalMultipliers = branches[0].TerminalMultipliers,
        Cost = branches.Zip(Weights, (branch, weight) => weight * branch.Cost).Sum(),
        Substeps = Substeps.Covering([.. branches.Select(branch => branch.Substeps)]),
        Bounds = branches[0].Bounds,
        Branches = [.. branches],
    };
}

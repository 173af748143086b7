using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning;

/// <summary>One instance of a scenario's problem: where it starts and when it may end.</summary>
internal sealed record PlanningTask(
    Scenario Scenario, double Start, ImmutableArray<double> State, double EarliestEnd, double LatestEnd)
{
    // A horizon of no length would have no grid, so a free one keeps at least this share of the longest.
    private const double MinDurationShare = 1e-6;

    /// <summary>
    /// When the constraints cannot be met, minimise their violation over time as well as its peak.
    /// The peak alone gives the figure to report, but a plan to follow should also get back within bounds.
    /// </summary>
    public bool SeeksRecovery { get; init; }

    /// <summary>Whether the state is estimated from reports, and so is far less exact than any solve.</summary>
    public bool IsEstimated { get; init; }

    /// <summary>For each control, what earlier decisions have settled; empty in the first plan of a run.</summary>
    public ImmutableArray<Commitment> Commitments { get; init; } = [];

    public bool HasFreeEnd => EarliestEnd < LatestEnd;

    public double MinDuration => Math.Max(EarliestEnd - Start, HasFreeEnd ? MinDurationShare * (LatestEnd - Start) : 0);

    /// <summary>Whether rules or commitments may leave a control less than free.</summary>
    public bool RestrictsControls => Scenario.RestrictsControls || !Commitments.IsEmpty;

    /// <summary>Whether the final time and every control are fixed throughout.</summary>
    public bool LeavesNoChoice => RestrictsControls && !HasFreeEnd && Decisions(LatestEnd).FirstChoice == LatestEnd;

    /// <summary>The scenario's own problem, from its initial state.</summary>
    /// <exception cref="ScenarioException">There is nothing to optimise.</exception>
    public static PlanningTask Nominal(Scenario scenario) =>
        Obstacle(scenario) is { } obstacle
        ? throw new ScenarioException(scenario.Origin, 0, obstacle)
        : new PlanningTask(
            scenario, scenario.Start, ImmutableArray.CreateRange(scenario.States, state => state.InitialValue),
            scenario.FinalTimes!.Min, scenario.FinalTimes.Max)
        {
            Commitments = scenario.CommitmentsAtStart(),
        };

    /// <summary>When each control may change, in a plan that ends at this time.</summary>
    public DecisionGrid Decisions(double end) => new(Scenario, Start, end, Commitments);

    /// <summary>The nearest schedule that the direct method could give, for which stepwise controls are continuous.</summary>
    public Schedule WithinRules(Schedule wanted) =>
        RestrictsControls ? Decisions(wanted.End).Enforce(wanted, relaxesLevels: true) : wanted;

    /// <summary>Puts a simulator at the task's start, with the controls that are in force then.</summary>
    public void Restart(Simulator simulator)
    {
        simulator.Restart(Start, State.AsSpan());
        for (int j = 0; j < Commitments.Length; j++)
        {
            simulator.SetInForce(j, Commitments[j].InForce?.Value ?? Scenario.Rules[j].Initial);
        }
    }

    /// <summary>
    /// The grid with a node at each time at which a control may change or a formula breaks. If the final time is free, it only
    /// gets enough nodes, which <c>FinalTimeSearch</c> places.
    /// </summary>
    public Grid WithRequiredNodes(Grid grid)
    {
        double[] times = RequiredTimes(LatestEnd);
        if (HasFreeEnd)
        {
            return grid.Intervals >= times.Length - 1 ? grid : grid with { Fractions = Grid.Uniform(times.Length - 1).Fractions };
        }

        return times.Length > 2 ? grid.Including(Array.ConvertAll(times, time => (time - Start) / (LatestEnd - Start))) : grid;
    }

    /// <summary>The times that must be nodes of a plan that ends at this time, from the start to the end.</summary>
    public double[] RequiredTimes(double end)
    {
        double[] breakpoints = Breakpoints.Of(Scenario, Start, end);
        return breakpoints.Length > 0 || RestrictsControls
            ? [.. DecisionGrid.Merge(Decisions(end).Times, breakpoints)]
            : [Start, end];
    }

    /// <summary>The ranges of the controls, the time and the parameters, which follow the states in a point.</summary>
    public Interval[] InputRanges() =>
    [
        .. Scenario.Controls.Select(control => new Interval(control.Min, control.Max)),
        new(Start, LatestEnd),
        .. SymbolicModel.ParameterValues(Scenario).Select(value => new Interval(value, value)),
    ];

    /// <summary>Why the scenario cannot be optimised; null if it can.</summary>
    public static string? Obstacle(Scenario scenario)
    {
        string? missing = scenario switch
        {
            { Controls.IsEmpty: true } => "model.controls",
            { Horizon: null } => "horizon",
            { RunningCost: null, TerminalCost: null } => "objective",
            _ => null,
        };
        if (missing is not null)
        {
            return $"there is nothing to optimise: the scenario has no '{missing}'";
        }

        return scenario.Horizon!.IsFree ? scenario.SizeObstacle("a solve with a free 'horizon'") : null;
    }
}

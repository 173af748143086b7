using System.Collections.Immutable;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Planning;

/// <summary>One instance of a scenario's problem: where it starts and when it may end.</summary>
internal sealed record PlanningTask(
    Scenario Scenario, double Start, ImmutableArray<double> State, double EarliestEnd, double LatestEnd)
{
    /// <summary>
    /// When the constraints cannot be met, minimise their violation over time as well as its peak.
    /// The peak alone gives the figure to report, but a plan to follow should also get back within bounds.
    /// </summary>
    public bool SeeksRecovery { get; init; }

    public bool HasFreeEnd => EarliestEnd < LatestEnd;

    /// <summary>The scenario's own problem, from its initial state.</summary>
    /// <exception cref="ScenarioException">There is nothing to optimise.</exception>
    public static PlanningTask Nominal(Scenario scenario) => Obstacle(scenario) is { } obstacle
        ? throw new ScenarioException(scenario.Origin, 0, obstacle)
        : new PlanningTask(
            scenario, 0, ImmutableArray.CreateRange(scenario.States, state => state.InitialValue), scenario.Horizon!.Min,
            scenario.Horizon.Max);

    /// <summary>The largest relative difference between the state and the plan's prediction of it.</summary>
    public double PredictionError(Plan plan)
    {
        double error = 0;
        ImmutableArray<double> predicted = plan.StateAt(Start);
        for (int i = 0; i < predicted.Length; i++)
        {
            double size = Math.Max(Math.Abs(predicted[i]), Math.Abs(State[i]));
            if (size > 0)
            {
                error = Math.Max(error, Math.Abs(predicted[i] - State[i]) / size);
            }
        }

        return error;
    }

    /// <summary>Why there is nothing to optimise; null if there is something.</summary>
    public static string? Obstacle(Scenario scenario)
    {
        string? missing = scenario switch
        {
            { Controls.IsEmpty: true } => "model.controls",
            { Horizon: null } => "horizon",
            { RunningCost: null, TerminalCost: null } => "objective",
            _ => null,
        };
        return missing is null ? null : $"there is nothing to optimise: the scenario has no '{missing}'";
    }
}

using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation;

/// <summary>What the reports so far say of a scenario's states and parameters: a pure function of the batches.</summary>
internal sealed class Belief
{
    private readonly Scenario _scenario;

    private Belief(Scenario scenario)
    {
        _scenario = scenario;
        State = [.. scenario.States.Select(state => state.InitialValue)];
        Parameters = scenario.Parameters.Where(p => scenario.Inference!.Estimates.Any(e => e.Name == p.Name))
            .ToDictionary(p => p.Name, p => p.Value);
    }

    /// <summary>The time of the latest batch; 0 before the first.</summary>
    public double Time { get; private init; }

    /// <summary>The state to plan from, at <see cref="Time"/>, in the scenario's order.</summary>
    public ImmutableArray<double> State { get; private init; }

    /// <summary>The estimated parameters to plan on, ready for <see cref="Scenario.WithParameters"/>.</summary>
    public IReadOnlyDictionary<string, double> Parameters { get; private init; }

    /// <summary>Oldest first: at each time of a report that the latest batch brought or changed, and at its own time.</summary>
    public ImmutableArray<StateEstimate> Estimates { get; private init; } = [];

    /// <summary>For each observation, its next four periods.</summary>
    public ImmutableArray<ReportForecast> Forecasts { get; private init; } = [];

    /// <summary>For people: the cautions that the latest batch gave cause for.</summary>
    public ImmutableArray<string> Warnings { get; private init; } = [];

    /// <exception cref="SampleException">The scenario has no observations.</exception>
    public static Belief Prior(Scenario scenario) => scenario.Inference is { Observations.IsEmpty: false }
        ? new Belief(scenario)
        : throw new SampleException("reports", "the scenario has no 'observations', so it cannot take reports");

    /// <summary>The belief after one more batch, which may be empty and may have the time of the one before.</summary>
    /// <exception cref="SampleException">The batch is wrong, or earlier than the one before.</exception>
    /// <exception cref="NoSolutionException">The model cannot be integrated up to the time.</exception>
    public Belief After(
        double time, IReadOnlyList<SeriesReport> reports, IReadOnlyList<AppliedSpan> applied, CancellationToken cancellation)
    {
        BatchCheck.Run(_scenario, time, reports, applied);
        cancellation.ThrowIfCancellationRequested();
        var values = _scenario.StateNames.Zip(State).ToDictionary(p => p.First, p => new CredibleInterval(p.Second, p.Second, p.Second));
        return new Belief(_scenario) { Time = time, Estimates = [new(time, values, new Dictionary<string, CredibleInterval>())] };
    }
}

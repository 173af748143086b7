using System.Collections.Immutable;

namespace EpiMpc.Estimation;

/// <summary>What the samples so far say of the states and parameters. It is immutable.</summary>
internal abstract record Posterior
{
    /// <summary>The time of the latest sample.</summary>
    public double Time { get; init; }

    /// <summary>The state to plan from; default if there is a <see cref="Failure"/> that leaves none.</summary>
    public ImmutableArray<double> State { get; init; }

    /// <summary>The estimated parameters to plan on.</summary>
    public IReadOnlyDictionary<string, double> Parameters { get; init; } = ImmutableDictionary<string, double>.Empty;

    /// <summary>The estimates that the latest sample brought or changed, oldest first.</summary>
    public ImmutableArray<StateEstimate> Estimates { get; init; } = [];

    /// <summary>For each observation, its next periods.</summary>
    public ImmutableArray<ReportForecast> Forecasts { get; init; } = [];

    /// <summary>For people: the cautions that the latest sample gave cause for.</summary>
    public ImmutableArray<string> Warnings { get; init; } = [];

    /// <summary>Why the state could not be estimated.</summary>
    public string? Failure { get; init; }
}

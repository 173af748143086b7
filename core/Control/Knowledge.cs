using System.Collections.Immutable;
using EpiMpc.Estimation;

namespace EpiMpc.Control;

/// <summary>What a run has learnt from its samples so far, and what it has to say after the latest.</summary>
internal abstract record Knowledge
{
    /// <summary>The state to plan from; default if there is a <see cref="Failure"/> that leaves none.</summary>
    public ImmutableArray<double> State { get; init; }

    /// <summary>The estimated parameters.</summary>
    public IReadOnlyDictionary<string, double> Parameters { get; init; } = ImmutableDictionary<string, double>.Empty;

    public ImmutableArray<StateEstimate> Estimates { get; init; } = [];

    public ImmutableArray<ReportForecast> Forecasts { get; init; } = [];

    public ImmutableArray<string> Warnings { get; init; } = [];

    /// <summary>Why the state could not be estimated.</summary>
    public string? Failure { get; init; }
}

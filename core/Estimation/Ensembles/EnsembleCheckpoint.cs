using System.Collections.Immutable;
using EpiMpc.Estimation.Measurements;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>What the ensemble filter remembers of one series.</summary>
/// <param name="Summary">Its reports so far.</param>
/// <param name="Scale">The factor on the variance of its noise.</param>
/// <param name="Streak">How many outliers in a row came last; negative if they were low.</param>
internal sealed record SeriesRecord(SeriesSummary Summary, VarianceScale Scale, int Streak);

/// <summary>Everything that the ensemble filter knows at one time, from which it can go on. Nothing in it changes.</summary>
internal sealed record EnsembleCheckpoint(
    double Time, FrozenEnsemble Members, ImmutableArray<SeriesRecord> Series, ImmutableArray<DriftRecord> Drifts)
{
    /// <summary>How many steps led here.</summary>
    public int Steps { get; init; }

    /// <summary>The reports that the last step used.</summary>
    public ImmutableArray<Measurement> Measurements { get; init; } = [];

    /// <summary>It has taken in the reports that end by this time. The prior's has taken none, not even those of t = 0.</summary>
    public double ReportsUpTo => Steps == 0 ? double.NegativeInfinity : Time;

    public double[] DriftScales => [.. Drifts.Select(drift => drift.Scale.Value)];

    public MeasurementNoise NoiseOf(EnsembleModel model, int series) =>
        MeasurementNoise.Of(model.Series[series], Series[series].Scale.Value, Series[series].Summary);
}

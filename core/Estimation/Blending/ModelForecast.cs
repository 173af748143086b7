using System.Collections.Immutable;

namespace EpiMpc.Estimation.Blending;

/// <summary>
/// What the model forecast for one series at one time, with the figures that were known then. Its times are day numbers or,
/// without dates, as the file counts them, so that the forecasts of different locations line up.
/// </summary>
/// <param name="Periods">The coming periods, in order. There is at least one.</param>
/// <param name="Recent">The periods before those, latest first, as they were expected to end up; NaN where unknown.</param>
internal sealed record ModelForecast(ImmutableArray<ReportForecast> Periods, ImmutableArray<double> Recent)
{
    /// <summary>Whether the figures are whole numbers with the noise of counting.</summary>
    public bool IsDiscrete { get; init; }

    /// <summary>Whether the controls were committed beyond its time.</summary>
    public bool FollowsCommitments { get; init; }

    public string Name => Periods[0].Name;

    /// <summary>The end of the latest past period.</summary>
    public double Origin => Periods[0].Start;

    public double Length => Periods[0].End - Periods[0].Start;
}

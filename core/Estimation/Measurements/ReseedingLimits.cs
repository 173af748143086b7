namespace EpiMpc.Estimation.Measurements;

/// <summary>
/// When and how a filter reseeds an outbreak. While too few are infected to be seen, reseeding stands for imported cases: it
/// holds the outbreak just below the detection limit, so that it can return.
/// </summary>
internal static class ReseedingLimits
{
    /// <summary>Reports that are expected below this share of the detection limit are all zero, and tell nothing more.</summary>
    public const double LeastVisible = 0.1;

    /// <summary>After a reseeding, the outbreak's size is known to about a factor of ten each way, at 90%.</summary>
    public const double SizeVariance = 2;

    /// <summary>A parameter's plausible range reaches this many prior deviations each way, to hold 95% of the prior.</summary>
    public const double PlausibleDeviations = 2;

    /// <summary>A drifting parameter soon leaves a narrow prior, so the range is reckoned with this deviation at least.</summary>
    public const double LeastPriorDeviation = 0.5;
}

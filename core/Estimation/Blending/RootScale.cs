namespace EpiMpc.Estimation.Blending;

/// <summary>
/// The scale on which forecasts are blended and judged: z = 4((y + c)/(m + c))^¼, for a series with the mean m. Near the mean it
/// moves as the logarithm does, so series of any size can be pooled. It gives less weight to the noise of quiet times.
/// </summary>
/// <param name="Mean">The mean m of the series so far.</param>
/// <param name="IsDiscrete">Whether the figures are whole numbers with the noise of counting.</param>
internal readonly record struct RootScale(double Mean, bool IsDiscrete)
{
    /// <summary>The position of the mean.</summary>
    public const double PositionOfMean = 4;

    /// <summary>A series that is not counted has this share of its mean in place of one case.</summary>
    private const double OffsetShare = 0.01;

    /// <summary>At this count, the noise of counting is about as large as the other errors of a forecast.</summary>
    private const double NoisyCount = 10;

    public double Offset => IsDiscrete ? 1 : OffsetShare * Mean;

    public double PositionOf(double value) => PositionOfMean * Math.Sqrt(Math.Sqrt((value + Offset) / (Mean + Offset)));

    public double ValueAt(double position)
    {
        double root = Math.Max(position, 0) / PositionOfMean;
        double value = Math.Max((root * root * root * root * (Mean + Offset)) - Offset, 0);
        return IsDiscrete ? Math.Round(value) : value;
    }

    /// <summary>The variance at a position of an error in proportion to the value, where that at the mean is 1.</summary>
    public static double ProportionalVariance(double position) => position * position / (PositionOfMean * PositionOfMean);

    /// <summary>The variance of counting at a position, in the same unit.</summary>
    public double CountingVariance(double position) =>
        IsDiscrete ? NoisyCount / (ProportionalVariance(position) * (Mean + Offset)) : 0;
}

using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Model;

/// <summary>
/// The scale on which a variable is taken to be normal: its own, its logarithm, or its logit between two bounds. A variable's
/// <i>position</i> is its value on that scale.
/// </summary>
internal readonly record struct Coordinate(double Min, double Max)
{
    public static readonly Coordinate Linear = new(double.NegativeInfinity, double.PositiveInfinity);
    public static readonly Coordinate Logarithm = new(0, double.PositiveInfinity);

    /// <summary>This stands for the logarithm of zero, so that differences stay finite.</summary>
    private const double LogOfZero = -400;

    /// <summary>A product of three values with this logarithm is still finite.</summary>
    public const double LargestLogarithm = 200;

    /// <summary>Values below this, just above exp(<see cref="LogOfZero"/>), are zero but for rounding.</summary>
    private const double SmallestValue = 1e-170;

    /// <summary>At this logit a value is 1e-13 of its range from a bound, so it can still be told from the bound.</summary>
    private const double LargestLogit = 30;

    public bool IsLinear => double.IsInfinity(Min);

    /// <summary>The scale in words. Saved posteriors hold these words.</summary>
    public string ScaleName => this switch
    {
        { IsLinear: true } => "a linear scale",
        { IsLogit: true } => FormattableString.Invariant($"a logit scale from {Min} to {Max}"),
        _ => "a log scale",
    };

    private bool IsLogit => double.IsFinite(Max);

    /// <summary>
    /// The normal distribution that stands for a prior, and its coordinate. A normal prior on a positive variable becomes the
    /// lognormal with the same coefficient of variation, and a uniform one the logit-normal with the same 90% interval.
    /// </summary>
    public static (Coordinate Coordinate, double Mean, double Deviation) Of(Distribution prior, bool isPositive) => prior switch
    {
        LogNormalDistribution log => (Logarithm, Math.Log(log.Median), log.Sigma),
        NormalDistribution { Mean: > 0 } normal when isPositive =>
            (Logarithm, Math.Log(normal.Mean), Math.Sqrt(Math.Log(1 + Math.Pow(normal.StandardDeviation / normal.Mean, 2)))),
        NormalDistribution normal => (Linear, normal.Mean, normal.StandardDeviation),
        UniformDistribution range when range.Min == range.Max => (Linear, range.Min, 0),
        UniformDistribution range =>
            (new Coordinate(range.Min, range.Max), 0, Math.Log(IntervalLevels.High / IntervalLevels.Low) / IntervalLevels.Score),
        _ => throw new ArgumentException($"Unknown kind of prior: {prior.GetType()}.", nameof(prior)),
    };

    public double ValueAt(double position) => this switch
    {
        { IsLinear: true } => position,
        { IsLogit: true } => Min + ((Max - Min) / (1 + Math.Exp(-ClampLogit(position)))),
        _ => position <= LogOfZero ? 0 : Math.Exp(Math.Min(position, LargestLogarithm)),
    };

    public double PositionOf(double value) => this switch
    {
        { IsLinear: true } => value,
        { IsLogit: true } => ClampLogit(Math.Log(Math.Max(value - Min, 0) / Math.Max(Max - value, 0))),
        _ => Math.Max(Math.Log(Math.Max(value, 0)), LogOfZero),
    };

    /// <summary>The derivative of the value by the position; zero on or past a bound.</summary>
    public double Slope(double value) => this switch
    {
        { IsLinear: true } => 1,
        { IsLogit: true } => Math.Max(0, (value - Min) * (Max - value) / (Max - Min)),
        _ => value < SmallestValue ? 0 : value,
    };

    /// <summary>The distance between two positions, free of units: about the relative change of the value.</summary>
    public double Distance(double from, double to) =>
        Math.Abs(to - from) / (IsLinear ? Math.Abs(from) + Math.Abs(to) + double.Epsilon : 1);

    private static double ClampLogit(double logit) => Math.Clamp(logit, -LargestLogit, LargestLogit);
}

using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Model;

/// <summary>The scale on which a variable is taken to be normal: its own, its logarithm, or the logit between bounds.</summary>
internal readonly record struct Coordinate(double Min, double Max)
{
    public static readonly Coordinate Linear = new(double.NegativeInfinity, double.PositiveInfinity);
    public static readonly Coordinate Logarithm = new(0, double.PositiveInfinity);

    /// <summary>The standard normal's 95% quantile.</summary>
    public const double Upper = 1.6448536269514722;

    // Stands for the logarithm of zero, so that differences stay finite.
    private const double Lowest = -400;
    private const double Highest = 200;

    public bool IsLinear => double.IsInfinity(Min);

    private bool IsLogit => double.IsFinite(Max);

    /// <summary>The normal distribution that stands for a prior, and its coordinate.</summary>
    public static (Coordinate Coordinate, double Mean, double Deviation) Of(Distribution prior, bool isPositive) => prior switch
    {
        LogNormalDistribution log => (Logarithm, Math.Log(log.Median), log.Sigma),
        NormalDistribution { Mean: > 0 } normal when isPositive =>
            (Logarithm, Math.Log(normal.Mean), Math.Sqrt(Math.Log(1 + Math.Pow(normal.StandardDeviation / normal.Mean, 2)))),
        NormalDistribution normal => (Linear, normal.Mean, normal.StandardDeviation),
        UniformDistribution range when range.Min == range.Max => (Linear, range.Min, 0),
        UniformDistribution range => (new Coordinate(range.Min, range.Max), 0, Math.Log(0.95 / 0.05) / Upper),
        _ => throw new ArgumentException($"Unknown kind of prior: {prior.GetType()}.", nameof(prior)),
    };

    public double ValueAt(double position) => IsLinear ? position
        : IsLogit ? Min + ((Max - Min) / (1 + Math.Exp(-Math.Clamp(position, -30, 30))))
        : position <= Lowest ? 0 : Math.Exp(Math.Min(position, Highest));

    public double PositionOf(double value) => IsLinear ? value
        : IsLogit ? Math.Clamp(Math.Log(Math.Max(value - Min, 0) / Math.Max(Max - value, 0)), -30, 30)
        : Math.Max(Math.Log(Math.Max(value, 0)), Lowest);

    /// <summary>The derivative of the value by the position; zero on or past a bound.</summary>
    public double Slope(double value) =>
        IsLinear ? 1 : Math.Max(0, IsLogit ? (value - Min) * (Max - value) / (Max - Min) : value < 1e-170 ? 0 : value);

    /// <summary>A distance free of units: about the relative change of the value.</summary>
    public double Distance(double from, double to) =>
        Math.Abs(to - from) / (IsLinear ? Math.Abs(from) + Math.Abs(to) + double.Epsilon : 1);
}

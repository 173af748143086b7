using EpiMpc.Scenarios;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Estimation.Transitions;

/// <summary>An estimated parameter, in a coordinate of order 1 in which its prior is normal.</summary>
/// <param name="Estimated">Its prior and drift.</param>
/// <param name="Index">Its place among the scenario's parameters.</param>
internal sealed record Unknown(EstimatedValue Estimated, int Index)
{
    // A prior with no spread still needs a covariance that can be inverted.
    private const double LeastVariance = 1e-20;

    public string Name => Estimated.Name;

    public double PriorMean => Estimated.Prior switch
    {
        LogNormalDistribution prior => Math.Log(prior.Median),
        NormalDistribution prior => prior.Mean / ScaleOf(prior),
        _ => 0,
    };

    public double PriorVariance => LeastVariance + Estimated.Prior switch
    {
        LogNormalDistribution prior => prior.Sigma * prior.Sigma,
        NormalDistribution prior => Math.Pow(prior.StandardDeviation / ScaleOf(prior), 2),
        _ => ValueAt(1) > ValueAt(0) ? 1 : 0,
    };

    public bool IsFixed => PriorVariance <= LeastVariance && Estimated.Drift == 0;

    public double ValueAt(double coordinate) => Estimated.Prior switch
    {
        UniformDistribution prior => prior.Min + ((prior.Max - prior.Min) * Normal.CDF(0, 1, coordinate)),
        NormalDistribution prior => coordinate * ScaleOf(prior),
        _ => Math.Exp(Math.Min(coordinate, 700)),
    };

    /// <summary>What a random walk of the logarithm adds to the coordinate's variance in this time.</summary>
    public double DriftVariance(double coordinate, double duration)
    {
        double variance = Estimated.Drift * Estimated.Drift * duration;
        double density = Math.Max(Normal.PDF(0, 1, coordinate), 1e-100);
        return Estimated.Prior switch
        {
            // Near a bound the coordinate is stretched without limit, but no drift leaves the prior's range.
            UniformDistribution prior when prior.Max > prior.Min =>
                Math.Min(1, variance * Math.Pow(ValueAt(coordinate) / ((prior.Max - prior.Min) * density), 2)),
            NormalDistribution => variance * coordinate * coordinate,
            _ => variance,
        };
    }

    private static double ScaleOf(NormalDistribution prior) =>
        Math.Max(Math.Abs(prior.Mean), prior.StandardDeviation) is > 0 and var scale ? scale : 1;
}

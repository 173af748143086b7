using EpiMpc.Scenarios;
using MathNet.Numerics.Distributions;
using static System.FormattableString;

namespace EpiMpc.Estimation.Transitions;

/// <summary>
/// An estimated parameter, in a coordinate of order 1 in which its prior is exactly normal: the logarithm for a lognormal
/// prior, the probit for a uniform one, and a multiple of the value for a normal one.
/// </summary>
/// <param name="Estimated">Its prior and drift.</param>
/// <param name="Index">Its place among the scenario's parameters.</param>
internal sealed record ParameterCoordinate(EstimatedValue Estimated, int Index)
{
    /// <summary>A prior with no spread still needs a covariance that can be inverted.</summary>
    private const double LeastVariance = 1e-20;

    /// <summary>The exponential overflows a little above this.</summary>
    private const double LargestLogarithm = 700;

    /// <summary>The probit's slope is taken to be at least this, so that its inverse can be squared.</summary>
    private const double LeastDensity = 1e-100;

    public string Name => Estimated.Name;

    /// <summary>The scale in words. Saved posteriors hold these words.</summary>
    public string ScaleName => Estimated.Prior switch
    {
        UniformDistribution prior => Invariant($"a probit scale from {prior.Min} to {prior.Max}"),
        NormalDistribution prior => Invariant($"a linear scale in units of {UnitOf(prior)}"),
        _ => "a log scale",
    };

    public double PriorMean => Estimated.Prior switch
    {
        LogNormalDistribution prior => Math.Log(prior.Median),
        NormalDistribution prior => prior.Mean / UnitOf(prior),
        _ => 0,
    };

    public double PriorVariance => LeastVariance + Estimated.Prior switch
    {
        LogNormalDistribution prior => prior.Sigma * prior.Sigma,
        NormalDistribution prior => Math.Pow(prior.StandardDeviation / UnitOf(prior), 2),
        _ => ValueAt(1) > ValueAt(0) ? 1 : 0,
    };

    /// <summary>Whether its prior has no spread and it does not drift, so that there is nothing to learn.</summary>
    public bool IsFixed => PriorVariance <= LeastVariance && Estimated.Drift == 0;

    public double ValueAt(double coordinate) => Estimated.Prior switch
    {
        UniformDistribution prior => prior.Min + ((prior.Max - prior.Min) * Normal.CDF(0, 1, coordinate)),
        NormalDistribution prior => coordinate * UnitOf(prior),
        _ => Math.Exp(Math.Min(coordinate, LargestLogarithm)),
    };

    /// <summary>The process noise of this time: what a random walk of the logarithm adds to the coordinate's variance.</summary>
    public double DriftVariance(double coordinate, double duration)
    {
        double variance = Estimated.Drift * Estimated.Drift * duration;
        double density = Math.Max(Normal.PDF(0, 1, coordinate), LeastDensity);
        return Estimated.Prior switch
        {
            // Near a bound the coordinate is stretched without limit, but no drift adds more than the prior's own variance.
            UniformDistribution prior when prior.Max > prior.Min =>
                Math.Min(1, variance * Math.Pow(ValueAt(coordinate) / ((prior.Max - prior.Min) * density), 2)),
            NormalDistribution => variance * coordinate * coordinate,
            _ => variance,
        };
    }

    private static double UnitOf(NormalDistribution prior)
    {
        double size = Math.Max(Math.Abs(prior.Mean), prior.StandardDeviation);
        return size > 0 ? size : 1;
    }
}

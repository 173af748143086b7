using EpiMpc.Estimation.Model;
using MathNet.Numerics;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Estimation.Measurements;

/// <summary>
/// The likelihood of a report that is known only by its bounds. It is flat on one side, so its mode says little, and the filter
/// matches moments instead (assumed-density filtering).
/// <list type="number">
/// <item>The likelihood L(x) is the probability, under the series' noise, that a report whose mean has the position x falls
/// between the bounds.</item>
/// <item>The prediction x ~ N(m, s²) times L has the mean m + sa and the variance s²b. Both are found by quadrature.</item>
/// <item>A normal measurement at m + sa / (1 - b) with the variance s²b / (1 - b) gives the same mean and variance.</item>
/// </list>
/// </summary>
internal sealed class CensoredLikelihood
{
    /// <summary>Less probable bounds are as surprising as an outlier, which is 3.5 deviations out on one side.</summary>
    private const double LeastProbability = 2.3e-4;

    /// <summary>The nodes reach this many deviations each way. Beyond lies 1e-5 of <see cref="LeastProbability"/>.</summary>
    private const double Reach = 6;

    /// <summary>With nodes this share of the integrand's width apart, the trapezoidal rule is good to four digits.</summary>
    private const double NodeSpacing = 0.7;

    /// <summary>This bounds the work for a report that is all but free of noise, whose moments are still good to 1%.</summary>
    private const int MostNodesEachWay = 500;

    /// <summary>Bounds that say nothing still take this share off the variance, so that their own variance is finite.</summary>
    private const double LeastInformation = 1e-6;

    /// <summary>A prediction that is exact is given this deviation, as a share of the noise's, to have moments at all.</summary>
    private const double LeastDeviation = 1e-6;

    /// <summary>Past this count, a gamma distribution with the same mean and variance stands for the discrete one.</summary>
    private const double LargestExactCount = 1000;

    /// <summary>A count whose variance exceeds its mean by less than this share is a Poisson count.</summary>
    private const double LeastOverdispersion = 1e-4;

    /// <summary>Past this shape a gamma distribution is as good as normal, and its series converges slowly.</summary>
    private const double LargestShape = 1e4;

    private readonly MeasurementNoise _noise;
    private readonly Measurement _measurement;

    // The report is in (_lower, _upper). For a count both lie halfway between whole numbers.
    private readonly double _lower;
    private readonly double _upper;

    public CensoredLikelihood(MeasurementNoise noise, Measurement measurement)
    {
        _noise = noise;
        _measurement = measurement;
        _lower = measurement.Report.Above ?? double.NegativeInfinity;
        _upper = measurement.Report.Below ?? double.PositiveInfinity;

        // Bounds with no whole number between them are those of a scaled count, and stay as they are.
        if (noise.IsDiscrete && Math.Floor(_lower) + 1 < _upper)
        {
            _lower = Math.Floor(_lower) + 0.5;
            _upper = Math.Ceiling(_upper) - 0.5;
        }
    }

    private bool IsPositive => _noise.Series.IsPositive;

    /// <summary>The normal measurement that stands for the report, under a prediction of its position.</summary>
    public PseudoMeasurement Linearise(double predicted, double predictionVariance, double detectionLimit)
    {
        // The variance of a report's completeness widens the prediction here, and the caller adds it to the noise.
        double ratio = IsPositive ? 1 : _measurement.IntervalRatio;
        double variance = predictionVariance + _measurement.Report.Completeness.Variance;
        double width = Math.Min(WidthAt(_lower), WidthAt(_upper));
        double deviation = Math.Max(ratio * Math.Sqrt(variance), LeastDeviation * Math.Min(width, 1));
        (double probability, double shift, double remaining) = Moments(predicted, deviation, width);
        if (!(probability >= LeastProbability))
        {
            // So far out, the figure must be at the nearer bound. As a value there, it can be judged an outlier.
            double expected = IsPositive ? Coordinate.Logarithm.ValueAt(predicted) : predicted;
            return _noise.Linearise(Math.Clamp(expected, _lower, _upper), _measurement.Position, detectionLimit);
        }

        double information = Math.Max(1 - remaining, LeastInformation);
        double pseudoVariance = Math.Pow(deviation / ratio, 2) * (1 - information) / information;

        // The unseen value's own noise is a part of that variance. Its scale must learn from it, or it would learn only from the
        // values that chance took past the bound.
        double nearest = double.IsFinite(_upper) ? _upper : _lower;
        double scaledVariance = _noise.Quadratic > 0 ? _noise.Quadratic : Math.Pow(WidthAt(nearest) / ratio, 2);
        return new PseudoMeasurement(
            Residual: predicted + (deviation * shift / information) - _measurement.Position,
            Variance: pseudoVariance,
            GateVariance: double.PositiveInfinity,
            ScaledShare: pseudoVariance > scaledVariance ? scaledVariance / pseudoVariance : 1);
    }

    /// <summary>The probability that a gamma variable with this shape and a mean of 1 is below a ratio.</summary>
    private static double GammaBelow(double ratio, double shape) => shape > LargestShape
        ? Normal.CDF(1, 1 / Math.Sqrt(shape), ratio)
        : SpecialFunctions.GammaLowerRegularized(shape, shape * ratio);

    /// <summary>The probability that a Poisson or negative binomial count with this mean and variance is at most k.</summary>
    private static double CountAtMost(double k, double mean, double variance)
    {
        if (variance < (1 + LeastOverdispersion) * mean)
        {
            return 1 - SpecialFunctions.GammaLowerRegularized(k + 1, mean);
        }

        return SpecialFunctions.BetaRegularized(mean * mean / (variance - mean), k + 1, mean / variance);
    }

    /// <returns>The probability of the bounds, then a and b of the second step.</returns>
    private (double Probability, double Shift, double Remaining) Moments(double mean, double deviation, double width)
    {
        double spacing = Math.Max(NodeSpacing / double.Hypot(1, deviation / width), Reach / MostNodesEachWay);
        int nodesEachWay = (int)Math.Ceiling(Reach / spacing);
        double total = 0;
        double totalSquares = 0;
        double mass = 0;
        double first = 0;
        double second = 0;
        for (int node = -nodesEachWay; node <= nodesEachWay; node++)
        {
            double score = node * spacing;
            double position = mean + (score * deviation);
            double density = Math.Exp(-score * score / 2);
            double weight = density * Math.Max(Below(_upper, position) - Below(_lower, position), 0);
            total += density;
            totalSquares += density * score * score;
            mass += weight;
            first += weight * score;
            second += weight * score * score;
        }

        // Dividing by the nodes' own variance makes b exactly 1 where the likelihood is flat.
        double shift = first / mass;
        return (mass / total, shift, ((second / mass) - (shift * shift)) * total / totalSquares);
    }

    /// <summary>The change of position over which the likelihood passes a bound: the noise's deviation there.</summary>
    private double WidthAt(double bound)
    {
        if (!IsPositive)
        {
            return Math.Sqrt(_noise.Constant);
        }

        return bound > 0 && double.IsFinite(bound) ? Math.Min(Math.Sqrt(_noise.RelativeVariance(bound)), 1) : 1;
    }

    /// <summary>The distribution function of a report whose mean has this position.</summary>
    private double Below(double bound, double position)
    {
        if (double.IsInfinity(bound))
        {
            return bound > 0 ? 1 : 0;
        }

        if (!IsPositive)
        {
            return Normal.CDF(position, Math.Sqrt(_noise.Constant), bound);
        }

        double mean = MeasurementNoise.MeanAt(position);
        double relativeVariance = _noise.RelativeVariance(mean);
        return _noise switch
        {
            { Constant: > 0 } => Normal.CDF(mean, Math.Sqrt(_noise.Constant), bound),
            _ when bound <= 0 => 0,
            { IsLognormal: true } => Normal.CDF(position, Math.Sqrt(_noise.Quadratic), Math.Log(bound)),
            { IsDiscrete: true } when bound < LargestExactCount => CountAtMost(bound - 0.5, mean, relativeVariance * mean * mean),
            _ => GammaBelow(bound / mean, 1 / relativeVariance),
        };
    }
}

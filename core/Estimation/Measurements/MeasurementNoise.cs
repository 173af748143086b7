using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Estimation.Measurements;

/// <summary>A normal measurement of a position that stands for a report's likelihood near it.</summary>
/// <param name="Residual">The measured position minus the one at which it was linearised.</param>
/// <param name="Variance">The variance R of its noise.</param>
/// <param name="GateVariance">The variance by which to judge whether it is an outlier.</param>
/// <param name="ScaledShare">The share of R that follows its series' scale.</param>
internal readonly record struct PseudoMeasurement(double Residual, double Variance, double GateVariance, double ScaledShare)
{
    /// <summary>The measurement with more noise, which does not follow the scale.</summary>
    public PseudoMeasurement Widened(double variance) => variance > 0
        ? new(Residual, Variance + variance, GateVariance + variance, ScaledShare * Variance / (Variance + variance))
        : this;
}

/// <summary>
/// A report's noise. Its variance about a mean μ is V(μ) = <c>Constant + Linear μ + Quadratic μ²</c>, which covers normal,
/// Poisson, negative binomial and proportional errors. For lognormal noise, <c>Quadratic</c> is the logarithm's variance.
/// </summary>
internal readonly record struct MeasurementNoise(SeriesLayout Series, double Constant, double Linear, double Quadratic)
{
    /// <summary>A negative report has no logarithm. It draws the mean down by at most twice what a zero does.</summary>
    private const double LeastResidual = -2;

    /// <summary>Below this relative error e, the ratio log(1 + e) / e is 1 but for rounding.</summary>
    private const double NegligibleError = 1e-6;

    /// <summary>From this mean on, a count's logarithm is as good as normal, so its quantiles need no summing.</summary>
    private const int LargestExactMean = 100;

    /// <summary>No quantile of a count with such a mean comes near this, so it only bounds the sum.</summary>
    private const int LargestExactCount = 3 * LargestExactMean;

    /// <summary>So many nodes a deviation make the trapezoidal rule over a normal density exact enough for counts.</summary>
    private const int NodesPerDeviation = 5;

    /// <summary>The nodes reach four deviations each way, which leaves out 0.006% of the probability.</summary>
    private const int NodesEachWay = 4 * NodesPerDeviation;

    private static readonly double[] Nodes =
        [.. Enumerable.Range(-NodesEachWay, (2 * NodesEachWay) + 1).Select(i => (double)i / NodesPerDeviation)];

    private static readonly double[] Weights = [.. Nodes.Select(node => Normal.PDF(0, 1, node) / NodesPerDeviation)];

    public bool IsLognormal => Series.Observation.Noise?.Distribution == "lognormal";

    public bool IsDiscrete => Series.Observation.Noise is { IsDiscrete: true };

    /// <summary>The scenario's noise with its variance scaled. A negative binomial keeps its Poisson part as it is.</summary>
    public static MeasurementNoise Of(SeriesLayout series, double scale, SeriesSummary summary)
    {
        double? spread = series.Observation.Noise?.Spread;
        double variance = scale * Math.Pow(spread ?? ReportNoise.DefaultSpread, 2);
        return series.Observation.Noise?.Distribution switch
        {
            "poisson" => new(series, 0, scale, 0),
            "negative-binomial" => new(series, 0, 1, scale / spread!.Value),
            "normal" when spread is not null => new(series, variance, 0, 0),
            _ when series.IsPositive => new(series, 0, 0, variance),
            _ => new(series, variance * (summary.Largest > 0 ? summary.Largest * summary.Largest : 1), 0, 0),
        };
    }

    /// <summary>A positive series' mean at a position, kept where it can be squared and divided by.</summary>
    public static double MeanAt(double position) =>
        Math.Exp(Math.Clamp(position, -Coordinate.LargestLogarithm, Coordinate.LargestLogarithm));

    /// <summary>The size of a report that can just be told from zero; zero while that is not known.</summary>
    public double DetectionLimit(SeriesSummary summary) => this switch
    {
        { IsDiscrete: true } => 1,
        { Constant: > 0 } => Math.Sqrt(Constant),
        _ => double.IsFinite(summary.Smallest) ? Math.Min(summary.Smallest, 1) : 0,
    };

    /// <summary>
    /// Linearises the likelihood of a report y at the position log μ. The residual is log(y/μ), and R is such that residual / R
    /// is the quasi-likelihood's score μ(y - μ) / V(μ), so that iterating finds the exact mode. That points at the report
    /// itself, where the usual working residual (y - μ)/μ would overshoot a distant one.
    /// </summary>
    public PseudoMeasurement Linearise(double value, double position, double detectionLimit)
    {
        if (!Series.IsPositive)
        {
            return new PseudoMeasurement(value - position, Constant, Constant, 1);
        }

        if (IsLognormal && value > 0)
        {
            return new PseudoMeasurement(Math.Log(value) - position, Quadratic, Quadratic, 1);
        }

        // A zero among proportional errors says only that the mean is too small to show, as it would for a count.
        MeasurementNoise noise = this;
        if (value <= 0 && Constant + Linear == 0)
        {
            noise = this with { Linear = detectionLimit > 0 ? detectionLimit : 1 };
        }

        double mean = MeanAt(position);
        double relativeError = (value - mean) / mean;
        double residual = value > 0 ? Math.Log(value / mean) : Math.Max(relativeError, LeastResidual);
        double relativeVariance = noise.RelativeVariance(mean);
        double variance = relativeVariance * (Math.Abs(relativeError) < NegligibleError ? 1 : residual / relativeError);

        // R shrinks for a report far above the mean, so the gate takes at least the variance of a mean that high.
        double gateVariance = Math.Max(variance, noise.RelativeVariance(Math.Max(mean, value)));
        return new PseudoMeasurement(residual, variance, gateVariance, Quadratic > 0 ? Quadratic / relativeVariance : 1);
    }

    /// <summary>
    /// The variance with which so many coming reports together measure a reading that is expected at a position.
    /// </summary>
    public double VarianceOfMean(double reports, double position, SeriesSummary summary)
    {
        double expected = Series.IsPositive ? Coordinate.Logarithm.ValueAt(position) : position;
        return Series.Observation.IsCount
            ? Summed(reports).Linearise(expected, position, DetectionLimit(summary)).Variance
            : Linearise(expected, position, DetectionLimit(summary)).Variance / reports;
    }

    /// <summary>The noise of a total of this many like reports.</summary>
    public MeasurementNoise Summed(double count) => this with { Constant = Constant * count, Quadratic = Quadratic / count };

    /// <summary>A quantile of the predictive distribution of a report whose mean has a normal position.</summary>
    public double Quantile(double level, double position, double variance)
    {
        double score = Normal.InvCDF(0, 1, level);
        if (!Series.IsPositive)
        {
            return position + (score * Math.Sqrt(variance + Constant));
        }

        double median = Coordinate.Logarithm.ValueAt(position);
        if (median == 0 || Constant > 0)
        {
            // The mean's offset at this level and the additive noise's are added as independent deviations are.
            double offset = LognormalQuantile(score, position, variance) - median;
            return Math.Max(0, median + Math.CopySign(double.Hypot(offset, score * Math.Sqrt(Constant)), score));
        }

        if (IsLognormal)
        {
            return LognormalQuantile(score, position, variance + Quadratic);
        }

        // What a count has beyond Poisson noise is a lognormal spread of its mean, which leaves the average as it is.
        double overdispersion = Math.Log(1 + Quadratic + (Math.Max(Linear - 1, 0) / median));
        position -= overdispersion / 2;
        variance += overdispersion;
        double mean = LognormalQuantile(score, position, variance);
        if (!IsDiscrete)
        {
            return mean;
        }

        return mean < LargestExactMean
            ? PoissonLognormalQuantile(level, position, Math.Sqrt(variance))
            : Math.Round(LognormalQuantile(score, position, variance + (1 / mean)));
    }

    private static double LognormalQuantile(double score, double position, double variance) =>
        Coordinate.Logarithm.ValueAt(position + (score * Math.Sqrt(variance)));

    /// <summary>Sums the probabilities of a Poisson count with a lognormal mean, by p(n) = p(n - 1) μ/n at each node.</summary>
    private static int PoissonLognormalQuantile(double level, double position, double deviation)
    {
        double[] means = Array.ConvertAll(Nodes, node => Coordinate.Logarithm.ValueAt(position + (node * deviation)));
        double[] probabilities = Array.ConvertAll(means, mean => Math.Exp(-mean));
        double cumulative = Dense.Dot(Weights, probabilities);
        int count = 0;
        while (cumulative < level && count < LargestExactCount)
        {
            count++;
            for (int i = 0; i < means.Length; i++)
            {
                probabilities[i] *= means[i] / count;
                cumulative += Weights[i] * probabilities[i];
            }
        }

        return count;
    }

    /// <summary>The squared coefficient of variation, V(μ) / μ².</summary>
    public double RelativeVariance(double mean) => (((Constant / mean) + Linear) / mean) + Quadratic;
}

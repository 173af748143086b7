using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Estimation.Filtering;

/// <summary>A report's noise. Its variance about a mean m is <c>Constant + Linear m + Quadratic m²</c>.</summary>
internal readonly record struct MeasurementNoise(SeriesLayout Series, double Constant, double Linear, double Quadratic)
{
    // For a scenario that gives no figure, until the reports have shown a better one.
    private const double DefaultSpread = 0.1;
    private const int LargestExactCount = 100;
    private static readonly double[] Nodes = [.. Enumerable.Range(-20, 41).Select(i => i / 5.0)];
    private static readonly double[] Masses = [.. Nodes.Select(node => Normal.PDF(0, 1, node) / 5)];

    private string? Family => Series.Observation.Noise?.Distribution;

    private bool IsWhole => Family is "poisson" or "negative-binomial";

    /// <summary>The scenario's law with its variance scaled.</summary>
    public static MeasurementNoise Of(SeriesLayout series, double scale, SeriesSummary record)
    {
        double? spread = series.Observation.Noise?.Spread;
        double variance = scale * Math.Pow(spread ?? DefaultSpread, 2);
        return series.Observation.Noise?.Distribution switch
        {
            "poisson" => new(series, 0, scale, 0),
            "negative-binomial" => new(series, 0, 1, scale / spread!.Value),
            "normal" when spread is not null => new(series, variance, 0, 0),
            _ when series.IsPositive => new(series, 0, 0, variance),
            _ => new(series, variance * (record.Largest > 0 ? record.Largest * record.Largest : 1), 0, 0),
        };
    }

    /// <summary>The size of a report that can just be told from zero; zero while that is not known.</summary>
    public double Unit(SeriesSummary record) => IsWhole ? 1
        : Constant > 0 ? Math.Sqrt(Constant)
        : double.IsFinite(record.Smallest) ? Math.Min(record.Smallest, 1) : 0;

    /// <summary>
    /// A normal measurement of the position with the likelihood's own slope there, so that iterating finds the exact mode.
    /// It points at the report itself, where Newton's step would overshoot a distant one.
    /// </summary>
    /// <returns>Also the variance by which to judge an outlier, and the share of the variance that follows the scale.</returns>
    public (double Residual, double Variance, double Usual, double Share) Linearise(double value, double position, double unit)
    {
        if (!Series.IsPositive)
        {
            return (value - position, Constant, Constant, 1);
        }

        double mean = Math.Exp(Math.Clamp(position, -200, 200)), relative = (value - mean) / mean;
        if (Family == "lognormal" && value > 0)
        {
            return (Math.Log(value) - position, Quadratic, Quadratic, 1);
        }

        // A zero among proportional errors says only that the mean is too small to show.
        MeasurementNoise law = value <= 0 && Constant + Linear == 0 ? this with { Linear = unit > 0 ? unit : 1 } : this;
        double residual = value > 0 ? Math.Log(value / mean) : Math.Max(relative, -2);
        double variance = law.RelativeVariance(mean) * (Math.Abs(relative) < 1e-6 ? 1 : residual / relative);
        return (residual, variance, Math.Max(variance, law.RelativeVariance(Math.Max(mean, value))),
            Quadratic > 0 ? Quadratic / law.RelativeVariance(mean) : 1);
    }

    /// <summary>The law of a total of this many like reports.</summary>
    public MeasurementNoise Summed(double count) => this with { Constant = Constant * count, Quadratic = Quadratic / count };

    /// <summary>A quantile of a report whose mean has a normal position.</summary>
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
            double own = Coordinate.Logarithm.ValueAt(position + (score * Math.Sqrt(variance))) - median;
            return Math.Max(0, median + Math.CopySign(double.Hypot(own, score * Math.Sqrt(Constant)), score));
        }

        // What a count has beyond Poisson noise is a spread of its mean, and leaves the average as it is.
        double extra = Family == "lognormal" ? Quadratic : Math.Log(1 + Quadratic + (Math.Max(Linear - 1, 0) / median));
        (position, variance) = (Family == "lognormal" ? position : position - (extra / 2), variance + extra);
        double mean = Coordinate.Logarithm.ValueAt(position + (score * Math.Sqrt(variance)));
        return !IsWhole ? mean
            : mean < LargestExactCount ? CountQuantile(level, position, Math.Sqrt(variance))
            : Math.Round(Coordinate.Logarithm.ValueAt(position + (score * Math.Sqrt(variance + (1 / mean)))));
    }

    /// <summary>Of a Poisson count with a lognormal mean.</summary>
    private static int CountQuantile(double level, double position, double deviation)
    {
        double[] means = Array.ConvertAll(Nodes, node => Coordinate.Logarithm.ValueAt(position + (node * deviation)));
        double[] chances = Array.ConvertAll(means, mean => Math.Exp(-mean));
        int count = 0;
        for (double below = Dense.Dot(Masses, chances); below < level && count < 3 * LargestExactCount;)
        {
            count++;
            for (int i = 0; i < means.Length; i++)
            {
                chances[i] *= means[i] / count;
                below += Masses[i] * chances[i];
            }
        }

        return count;
    }

    private double RelativeVariance(double mean) => (((Constant / mean) + Linear) / mean) + Quadratic;
}

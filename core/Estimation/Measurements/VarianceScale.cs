using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Measurements;

/// <summary>A sum of squared disturbances, in units of the scenario's variance, with its degrees of freedom.</summary>
internal readonly record struct Disturbances(double Squares, double Freedom)
{
    public static Disturbances operator +(Disturbances a, Disturbances b) => new(a.Squares + b.Squares, a.Freedom + b.Freedom);

    public static Disturbances operator *(double factor, Disturbances a) => new(factor * a.Squares, factor * a.Freedom);

    /// <summary>
    /// The squared disturbance Ru² of a measurement has the expectation RD, its degrees of freedom. Only a share s of R follows
    /// the scale, so the freedom counts s² times, and the square's excess over it s times.
    /// </summary>
    /// <param name="measurement">Has R and s.</param>
    /// <param name="isOutlier">Whether it was given little weight.</param>
    /// <param name="error">Its smoothing error u.</param>
    /// <param name="errorVariance">The variance D of that.</param>
    /// <param name="scale">The present scale of its series.</param>
    public static Disturbances Of(PseudoMeasurement measurement, bool isOutlier, double error, double errorVariance, double scale)
    {
        // An outlier counts as one error at the threshold, however large: one changes little, and many raise the scale quickly.
        double freedom = isOutlier ? 1 : measurement.Variance * errorVariance;
        double largest = OutlierGate.Score * OutlierGate.Score * freedom;
        double square = isOutlier ? largest : Math.Min(measurement.Variance * error * error, largest);
        double scaledFreedom = measurement.ScaledShare * measurement.ScaledShare * freedom;
        return new Disturbances(scale * (scaledFreedom + (measurement.ScaledShare * (square - freedom))), scaledFreedom);
    }
}

/// <summary>The factor by which the reports correct one of the scenario's variances.</summary>
/// <param name="Value">The factor.</param>
/// <param name="Past">The disturbances of the steps that are not worked out again.</param>
internal readonly record struct VarianceScale(double Value, Disturbances Past)
{
    /// <summary>Each further report leaves this much of the past's weight, so about the last hundred count.</summary>
    private const double ForgettingFactor = 0.99;

    /// <summary>One step divides a scale by at most this, so that a few lucky reports cannot make the filter too sure.</summary>
    private const double LargestFall = 2;

    /// <summary>The measurement noise keeps a tenth of the deviation that the scenario gives it.</summary>
    private const double LeastNoiseScale = 0.01;

    /// <summary>At this scale a series says nothing, and its variance is still finite.</summary>
    public const double LargestNoiseScale = 1e8;

    /// <summary>The drift keeps a third of its deviation, so that the filter can follow a turn after a steady time.</summary>
    private const double LeastDriftScale = 0.1;

    /// <summary>The drift gets at most ten times its deviation, so that it cannot explain away every report.</summary>
    private const double LargestDriftScale = 100;

    /// <summary>The scenario's own figure counts as three reports, enough to steady the first steps and no more.</summary>
    private static readonly Disturbances Prior = new(3, 3);

    /// <summary>The scale that leaves the scenario's variance as it is.</summary>
    public static VarianceScale One => new(1, default);

    public static (double Least, double Largest) DriftBounds => (LeastDriftScale, LargestDriftScale);

    /// <summary>The range of a series' scale. No count of independent events varies less than a Poisson count does.</summary>
    public static (double Least, double Largest) NoiseBounds(SeriesLayout series) =>
        (series.Observation.Noise?.Distribution == "poisson" ? 1 : LeastNoiseScale, LargestNoiseScale);

    public static VarianceScale Of(LearntScale learnt) =>
        new(learnt.Value, new Disturbances(learnt.Value * learnt.Weight, learnt.Weight));

    /// <summary>The squares over their degrees of freedom, with the prior's, and held within bounds.</summary>
    public static double Estimate(ReadOnlySpan<Disturbances> disturbances, double least, double largest)
    {
        Disturbances all = Prior;
        foreach (Disturbances each in disturbances)
        {
            all += each;
        }

        return Math.Clamp(all.Squares / all.Freedom, least, largest);
    }

    public LearntScale ToLearnt() => new(Value, Math.Max(0, Past.Freedom));

    /// <summary>The lowest value that the next step may give it, under a lower bound.</summary>
    public double LowestNext(double least) => Math.Max(least, Value / LargestFall);

    /// <summary>The past, discounted, with one more report's disturbance.</summary>
    public Disturbances PastWith(Disturbances latest) => (ForgettingFactor * Past) + latest;
}

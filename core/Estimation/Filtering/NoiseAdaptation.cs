using System.Collections.Immutable;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation.Filtering;

/// <summary>A sum of squared disturbances, in units of the scenario's variance, with its degrees of freedom.</summary>
internal readonly record struct Disturbances(double Squares, double Freedom)
{
    public static Disturbances operator +(Disturbances a, Disturbances b) => new(a.Squares + b.Squares, a.Freedom + b.Freedom);

    public static Disturbances operator *(double factor, Disturbances a) => new(factor * a.Squares, factor * a.Freedom);
}

/// <summary>The factor by which the reports correct one of the scenario's variances.</summary>
/// <param name="Value">The factor.</param>
/// <param name="Past">The disturbances of the steps that have left the window.</param>
internal readonly record struct VarianceScale(double Value, Disturbances Past);

/// <summary>
/// Learns the sizes of the measurement noise and the drift. Each step of the filter takes one step of the fixed-point iteration
/// for their most likely values: a scale is its squared smoothed disturbances over their effective degrees of freedom (Schall,
/// Biometrika 78(4), 1991).
/// </summary>
internal static class NoiseAdaptation
{
    /// <summary>Each further report leaves this much of the past's weight, so about the last hundred count.</summary>
    public const double ForgettingFactor = 0.99;

    /// <summary>One step divides a scale by at most this, so that a few lucky reports cannot make the filter too sure.</summary>
    public const double LargestFall = 2;

    /// <summary>The measurement noise keeps a tenth of the deviation that the scenario gives it.</summary>
    private const double LeastNoiseScale = 0.01;

    /// <summary>At this scale a series says nothing, and its variance is still finite.</summary>
    private const double LargestNoiseScale = 1e8;

    /// <summary>The drift keeps a third of its deviation, so that a calm spell leaves the filter able to follow a turn.</summary>
    public const double LeastDriftScale = 0.1;

    /// <summary>The drift gets at most ten times its deviation, so that it cannot explain away every report.</summary>
    public const double LargestDriftScale = 100;

    /// <summary>A report that no path fits doubles the deviation of its series' noise at once.</summary>
    private const double UnfittedFactor = 4;

    /// <summary>It also stays in the past as one squared disturbance at about the outliers' threshold, 3.5².</summary>
    private const double UnfittedSquare = 12;

    /// <summary>The scenario's own figure counts as three reports, enough to steady the first steps and no more.</summary>
    public static readonly Disturbances Prior = new(3, 3);

    /// <summary>The scales that leave the scenario's variances as they are.</summary>
    public static ImmutableArray<VarianceScale> Initial(FilterModel model) =>
        [.. Enumerable.Repeat(new VarianceScale(1, default), model.Series.Length + 1)];

    /// <summary>The scales for the next step.</summary>
    /// <param name="model">Says which series are Poisson counts.</param>
    /// <param name="smoother">The last pass over the window.</param>
    /// <param name="isFirstLeaving">Whether the window's first frame now passes into the arrival cost.</param>
    public static ImmutableArray<VarianceScale> Next(FilterModel model, KalmanSmoother smoother, bool isFirstLeaving)
    {
        (Disturbances[] first, Disturbances[] others) = smoother.SmoothDisturbances();
        return
        [
            .. smoother.Window.Scales.Select((scale, i) =>
            {
                (double least, double largest) = Bounds(model, i);
                Disturbances all = Prior + scale.Past + first[i] + others[i];
                return new VarianceScale(
                    Math.Clamp(all.Squares / all.Freedom, Math.Max(least, scale.Value / LargestFall), largest),
                    isFirstLeaving && first[i].Freedom > 0 ? (ForgettingFactor * scale.Past) + first[i] : scale.Past);
            }),
        ];
    }

    /// <summary>The scales after measurements that no path of the model fits, whose series are taken to be noisier.</summary>
    public static ImmutableArray<VarianceScale> AfterUnfitted(ImmutableArray<VarianceScale> scales, Measurement[] unfitted) =>
        [.. scales.Select((scale, series) => unfitted.Any(each => each.Report.Series == series) ? Raised(scale) : scale)];

    private static VarianceScale Raised(VarianceScale scale) => new(
        Math.Min(UnfittedFactor * scale.Value, LargestNoiseScale),
        scale.Past + new Disturbances(UnfittedSquare * scale.Value, 1));

    /// <summary>The range of a series' scale. No count of independent events varies less than a Poisson count does.</summary>
    public static (double Least, double Largest) Bounds(SeriesLayout series) =>
        (series.Observation.Noise?.Distribution == "poisson" ? 1 : LeastNoiseScale, LargestNoiseScale);

    private static (double Least, double Largest) Bounds(FilterModel model, int scale) =>
        scale == model.Series.Length ? (LeastDriftScale, LargestDriftScale) : Bounds(model.Series[scale]);
}

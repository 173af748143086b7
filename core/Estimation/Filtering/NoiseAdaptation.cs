using System.Collections.Immutable;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation.Filtering;

/// <summary>
/// Learns the sizes of the measurement noise and the drift. Each step of the filter takes one step of the fixed-point iteration
/// for their most likely values: a scale is its squared smoothed disturbances over their effective degrees of freedom (Schall,
/// Biometrika 78(4), 1991).
/// </summary>
internal static class NoiseAdaptation
{
    /// <summary>A report that no path fits doubles the deviation of its series' noise at once.</summary>
    private const double UnfittedFactor = 4;

    /// <summary>It also stays in the past as one squared disturbance at about the outliers' threshold, 3.5².</summary>
    private const double UnfittedSquare = 12;

    /// <summary>The scales that leave the scenario's variances as they are.</summary>
    public static ImmutableArray<VarianceScale> Initial(FilterModel model) =>
        [.. Enumerable.Repeat(VarianceScale.One, model.Series.Length + 1)];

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
                (double least, double largest) =
                    i < model.Series.Length ? VarianceScale.NoiseBounds(model.Series[i]) : VarianceScale.DriftBounds;
                return new VarianceScale(
                    VarianceScale.Estimate([scale.Past, first[i], others[i]], scale.LowestNext(least), largest),
                    isFirstLeaving && first[i].Freedom > 0 ? scale.PastWith(first[i]) : scale.Past);
            }),
        ];
    }

    /// <summary>The scales after measurements that no path of the model fits, whose series are taken to be noisier.</summary>
    public static ImmutableArray<VarianceScale> AfterUnfitted(ImmutableArray<VarianceScale> scales, Measurement[] unfitted) =>
        [.. scales.Select((scale, series) => unfitted.Any(each => each.Report.Series == series) ? Raised(scale) : scale)];

    private static VarianceScale Raised(VarianceScale scale) => new(
        Math.Min(UnfittedFactor * scale.Value, VarianceScale.LargestNoiseScale),
        scale.Past + new Disturbances(UnfittedSquare * scale.Value, 1));
}

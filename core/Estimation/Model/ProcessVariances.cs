namespace EpiMpc.Estimation.Model;

/// <summary>The sizes of the process noise on the variables' coordinates.</summary>
internal static class ProcessVariances
{
    /// <summary>A weekday factor walks by 1% a day, or about 20% a year, as habits of reporting change.</summary>
    private const double WeekdayVariancePerDay = 1e-4;

    /// <summary>A logit is stretched without limit near its bounds, so it drifts at most this much faster than a log.</summary>
    private const double LargestStretch = 10;

    /// <summary>The diffusion of a logarithm has no bound as its state nears zero, so one step adds at most this.</summary>
    private const double LargestLogVariance = 1;

    /// <summary>The weekday factors' random walk over one unit of time.</summary>
    public static NoiseTerm[] WeekdayWalk(EstimatorModel model) =>
        [.. model.Series.SelectMany(series => series.WeekdayNoise(WeekdayVariancePerDay * model.Days))];

    /// <summary>The deviation, per square root of time, by which a parameter's drift moves its position at a value.</summary>
    public static double DriftOfPosition(EstimatedParameter parameter, Coordinate coordinate, double value)
    {
        double stretch = Math.Abs(value) / Math.Max(coordinate.Slope(value), double.Epsilon);
        return parameter.Settings.Drift * (coordinate.IsLinear ? stretch : Math.Min(stretch, LargestStretch));
    }

    /// <summary>The variance that a state's diffusion coefficient adds to its position over a time; 0 on a bound.</summary>
    public static double OfDiffusion(Coordinate coordinate, double value, double coefficient, double duration)
    {
        double slope = coordinate.Slope(value);
        double deviation = slope > 0 ? coefficient / slope : 0;
        double variance = deviation * deviation * duration;
        return coordinate.IsLinear ? variance : Math.Min(variance, LargestLogVariance);
    }
}

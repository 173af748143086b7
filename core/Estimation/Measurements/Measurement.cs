using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Measurements;

/// <summary>A report as a measurement of the filter's variables x.</summary>
/// <param name="Report">What was published.</param>
/// <param name="Measured">The row h of the measurement matrix: the reading, and the weekday factors that apply.</param>
/// <param name="IntervalRatio">The report's interval over the part that the reading covers, which is from t = 0 on.</param>
/// <param name="Position">The position of the report's mean at which its likelihood is linearised.</param>
internal sealed record Measurement(RecordedReport Report, SparseVector Measured, double IntervalRatio, double Position)
{
    /// <summary>A position this near the one that stands for zero is zero, times weekday factors and the like.</summary>
    private const double NearZero = 50;

    /// <summary>Whether a positive series' predicted position is that of zero. No estimate can move it from there.</summary>
    public static bool IsAtZero(double predicted) => Coordinate.Logarithm.ValueAt(predicted - NearZero) == 0;

    /// <summary>A report as a measurement that is yet to be linearised. A unit of time has the given number of days.</summary>
    public static Measurement Of(RecordedReport report, SeriesLayout series, SeriesSummary summary, double days)
    {
        double ratio = series.Observation.IsCount ? (report.End - report.Start) / (report.End - summary.CountingSince) : 1;
        return new Measurement(report, series.Measured(report.Start * days, report.End * days), ratio, Position: 0);
    }

    /// <summary>The position of the report's mean: h'x, with its interval ratio and, if positive, its completeness.</summary>
    public double PositionAt(ReadOnlySpan<double> variables, bool isPositive) => isPositive
        ? Measured.Dot(variables) + Math.Log(IntervalRatio * Report.Completeness.Share)
        : Measured.Dot(variables) * IntervalRatio;

    /// <summary>The normal measurement that stands for it at its position, under a prediction of that position.</summary>
    public PseudoMeasurement Linearise(MeasurementNoise noise, double detectionLimit, double predicted, double predictionVariance)
    {
        PseudoMeasurement linear = Report.Value is { } value
            ? noise.Linearise(value, Position, detectionLimit)
            : new CensoredLikelihood(noise, this).Linearise(predicted, predictionVariance, detectionLimit);
        return linear.Widened(Report.Completeness.Variance);
    }
}

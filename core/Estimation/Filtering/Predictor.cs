using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation.Filtering;

/// <summary>
/// The filter's prediction step: it linearises the model from the last estimate to the next epoch, and turns that epoch's
/// reports into measurements. One thread uses it.
/// </summary>
internal sealed class Predictor(FilterModel model, Propagator propagator, AppliedHistory applied)
{
    /// <summary>A mean has strayed at this multiple of the plausible range. Over 1, it leaves a renewed mean room.</summary>
    private const double StrayedMean = 1.25;

    /// <summary>A deviation has strayed at this multiple of the range, which is half as much again as the prior's.</summary>
    private const double StrayedDeviation = 0.75;

    /// <returns>The new frame, and the series' summaries with its reports.</returns>
    /// <exception cref="NoSolutionException">The model cannot be integrated to the epoch.</exception>
    public (Frame Frame, SeriesSummary[] Summaries) Predict(Checkpoint last, Epoch epoch)
    {
        SeriesSummary[] summaries = [.. last.Series];
        List<int> restarted = [];
        foreach ((int i, SeriesLayout series) in model.Series.Index())
        {
            if (epoch.RestartsCount(i, series, summaries[i], last.Time))
            {
                restarted.Add(series.Reading);
                summaries[i] = summaries[i] with { CountingSince = last.Time };
            }
        }

        var leg = new Leg(last.Time, epoch.Time, [.. restarted]);
        Stage stage = propagator.Require(leg, last.Posterior.Mean, applied);
        foreach (RecordedReport report in epoch.Used)
        {
            summaries[report.Series] = Summarise(report, last, stage, summaries[report.Series]);
        }

        if (FadedSeries(last, epoch, summaries) is { } faded)
        {
            int reading = model.Series[faded].Reading;
            double visibility = summaries.Max(summary => summary.Visibility);
            double position = stage.To[reading] + Math.Log(ReseedingLimits.LeastVisible / visibility);
            var reseeding = new Reseeding(reading, position, [.. Strayed(last.Posterior)]);
            stage = propagator.Linearise(leg with { Reseeding = reseeding }, last.Posterior.Mean, applied) ?? stage;
            summaries[faded] = summaries[faded] with { Visibility = ReseedingLimits.LeastVisible };
        }

        double[] predicted = [.. stage.To, .. last.Posterior.Mean.AsSpan(model.DynamicSize)];
        Measurement[] measurements = [.. epoch.Used.Select(report => Measure(report, summaries[report.Series], predicted))];
        return (new Frame(stage, measurements), summaries);
    }

    /// <summary>The frame with the outbreak scaled to one of its reports, for a start that no drift could make up for.</summary>
    /// <returns>Null if the model has no outbreak that can be scaled.</returns>
    public Frame? ScaledTo(Frame frame, RecordedReport report)
    {
        int reading = model.Series[report.Series].Reading;
        if (model.Outbreak is null || Coordinate.Logarithm.ValueAt(frame.Stage.To[reading]) == 0)
        {
            return null;
        }

        double shift = Math.Log(report.Least) - frame.Measurements.First(each => each.Report == report).Position;
        Leg leg = frame.Stage.Leg with { Reseeding = new Reseeding(reading, frame.Stage.To[reading] + shift, []) };
        return propagator.Linearise(leg, frame.Stage.From, applied) is { } stage
            ? new Frame(stage, Array.ConvertAll(frame.Measurements, each => each with { Position = each.Position + shift }))
            : null;
    }

    /// <summary>If an outbreak that could be seen has faded from every series, the one of this epoch that sees it best.</summary>
    private int? FadedSeries(Checkpoint last, Epoch epoch, SeriesSummary[] summaries)
    {
        bool hasFaded = model.Outbreak is not null
            && summaries.Max(summary => summary.Visibility) is > 0 and < ReseedingLimits.LeastVisible
            && last.Series.Any(summary => summary.Visibility >= ReseedingLimits.LeastVisible);
        return hasFaded && epoch.Used.MaxBy(report => summaries[report.Series].Visibility) is { Series: var clearest }
            && summaries[clearest].Visibility > 0
            ? clearest
            : null;
    }

    /// <summary>The drifting parameters that zeros have let stray from their priors, and where each starts afresh.</summary>
    private IEnumerable<(EstimatedParameter Parameter, double Position)> Strayed(Gaussian posterior) =>
        from parameter in model.Drifting
        where !model.Coordinates[parameter.Index].IsLinear
        let mean = posterior.Mean[parameter.Index]
        let priorMean = model.Prior.Mean[parameter.Index]
        let range = ReseedingLimits.PlausibleDeviations * Math.Max(parameter.PriorDeviation, ReseedingLimits.LeastPriorDeviation)
        where Math.Abs(mean - priorMean) > StrayedMean * range || posterior.Deviation(parameter.Index) > StrayedDeviation * range
        select (parameter, Math.Clamp(mean, priorMean - range, priorMean + range));

    private SeriesSummary Summarise(RecordedReport report, Checkpoint last, Stage stage, SeriesSummary summary)
    {
        SeriesLayout series = model.Series[report.Series];
        double expected = model.Coordinates[series.Reading].ValueAt(stage.To[series.Reading]);
        double detectionLimit = last.NoiseOf(model, report.Series).DetectionLimit(summary);
        return summary.After(report, series, expected, detectionLimit);
    }

    /// <summary>The report as a measurement that is linearised at the prediction.</summary>
    private Measurement Measure(RecordedReport report, SeriesSummary summary, double[] predicted)
    {
        SeriesLayout series = model.Series[report.Series];
        var measurement = Measurement.Of(report, series, summary, model.Days);
        return measurement with { Position = measurement.PositionAt(predicted, series.IsPositive) };
    }
}

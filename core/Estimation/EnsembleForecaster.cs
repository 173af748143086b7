using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation;

/// <summary>
/// Makes the forecasts of <see cref="Forecaster"/> from an ensemble. One simulation of the members serves all the series whose
/// periods begin and end together. One thread uses it.
/// </summary>
internal sealed class EnsembleForecaster(EnsembleModel model, AppliedHistory applied, EnsembleCheckpoint last)
{
    /// <summary>
    /// Noise beyond the scenario's figure is partly the model's own error, which lasts. This share of it does not average out
    /// over the reports of a period.
    /// </summary>
    private const double LastingShare = 1.0 / 3;

    private readonly EnsemblePredictor _predictor = new(model, Interruption.Token);

    /// <summary>The forecasts of every series, worked out when they are first read.</summary>
    public static Lazy<ImmutableArray<ReportForecast>> Deferred(
        EnsembleModel model, AppliedHistory applied, EnsembleCheckpoint last) =>
        new(() => new EnsembleForecaster(model, applied, last).Forecast());

    private ImmutableArray<ReportForecast> Forecast() =>
    [
        .. Enumerable.Range(0, model.Series.Length).GroupBy(PeriodsOf)
            .SelectMany(alike => Forecast([.. alike], alike.Key))
            .OrderBy(each => each.Series)
            .Select(each => each.Forecast),
    ];

    private ForecastPeriods PeriodsOf(int series) => ForecastPeriods.Of(model.Scenario, last.Series[series].Summary, last.Time);

    /// <summary>The next periods of some series, as far as the members can be integrated.</summary>
    private List<(int Series, ReportForecast Forecast)> Forecast(int[] series, ForecastPeriods periods)
    {
        List<(int, ReportForecast)> forecasts = [];
        var ensemble = Ensemble.Of(last.Members);
        try
        {
            for (int ahead = 0; ahead < ForecastPeriods.Count; ahead++)
            {
                (double start, double end) = periods.At(ahead);
                double[] factors = Advance(ensemble, Array.ConvertAll(series, i => model.Series[i]), start, end);
                forecasts.AddRange(series.Select((i, k) => (i, ForecastOf(i, ensemble, start, end, factors[k]))));
            }
        }
        catch (NoSolutionException)
        {
            // The periods before the failure stand.
        }

        return forecasts;
    }

    private ReportForecast ForecastOf(int index, Ensemble ensemble, double start, double end, double weekdayFactor)
    {
        SeriesLayout series = model.Series[index];
        double reports = PeriodsOf(index).ReportsIn(series, last.Series[index].Summary);
        MeasurementNoise noise = last.NoiseOf(model, index).Summed(reports);
        double lasting = LastingShare * Math.Max(0, 1 - (1 / last.Series[index].Scale.Value));
        noise = noise with { Quadratic = noise.Quadratic * double.Lerp(1, Math.Max(reports, 1), lasting) };
        SparseVector measured = ForecastPeriods.Measured(series, end * model.Days);
        double position = measured.Dot(ensemble.Mean) + Math.Log(weekdayFactor);
        double variance = ensemble.Variance(measured);
        IEnumerable<double> quantiles = ForecastPeriods.Levels.Select(level => noise.Quantile(level, position, variance));
        return new ReportForecast(series.Observation.Name, start, end, ForecastPeriods.Levels, [.. quantiles.Order()]);
    }

    /// <summary>Takes the ensemble, in place, to the end of a period.</summary>
    /// <returns>For each series, the factor by which weekdays change its total.</returns>
    private double[] Advance(Ensemble ensemble, SeriesLayout[] series, double start, double end)
    {
        if (start >= last.Time)
        {
            _predictor.RestartCounts(ensemble);
        }

        double from = Math.Max(start, last.Time);
        WeekdayAverage[] weekdays = Array.ConvertAll(series, each => new WeekdayAverage(each, (end - from) * model.Days));
        for (int step = 0; step < ForecastPeriods.Steps; step++)
        {
            double to = ForecastPeriods.TimeAfter(step + 1, from, end);
            _predictor.Advance(ensemble, ForecastPeriods.TimeAfter(step, from, end), to, applied, last.DriftScales);
            Array.ForEach(weekdays, each => each.Add(ensemble.Mean, to * model.Days));
        }

        return Array.ConvertAll(weekdays, each => each.Factor);
    }
}

using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Filtering;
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
            .SelectMany(alike => Forecast([.. alike], alike.Key.Origin, alike.Key.Length))
            .OrderBy(each => each.Series)
            .Select(each => each.Forecast),
    ];

    /// <summary>A series that has fallen a whole period behind the others is forecast from their time.</summary>
    private (double Origin, double Length) PeriodsOf(int series)
    {
        SeriesSummary summary = last.Series[series].Summary;
        double length = Forecaster.PeriodOf(model.Scenario, summary);
        return (summary.LastEnd + length > last.Time + Forecaster.TimeTolerance ? summary.LastEnd!.Value : last.Time, length);
    }

    /// <summary>The next periods of some series, as far as the members can be integrated.</summary>
    private List<(int Series, ReportForecast Forecast)> Forecast(int[] series, double origin, double length)
    {
        List<(int, ReportForecast)> forecasts = [];
        var ensemble = Ensemble.Of(last.Members);
        try
        {
            for (int ahead = 0; ahead < Forecaster.Periods; ahead++)
            {
                double start = origin + (ahead * length);
                double end = origin + ((ahead + 1) * length);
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
        double reports = series.Observation.IsCount ? (end - start) / (last.Series[index].Summary.Spacing ?? (end - start)) : 1;
        MeasurementNoise noise = last.NoiseOf(model, index).Summed(reports);
        double lasting = LastingShare * Math.Max(0, 1 - (1 / last.Series[index].Scale.Value));
        noise = noise with { Quadratic = noise.Quadratic * double.Lerp(1, Math.Max(reports, 1), lasting) };
        SparseVector measured =
            series.Observation.IsCount ? SparseVector.Ones(series.Reading) : series.Measured(0, end * model.Scenario.DaysPerUnit);
        double position = measured.Dot(ensemble.Mean) + Math.Log(weekdayFactor);
        double variance = ensemble.Variance(measured);
        IEnumerable<double> quantiles = Forecaster.Levels.Select(level => noise.Quantile(level, position, variance));
        return new ReportForecast(series.Observation.Name, start, end, Forecaster.Levels, [.. quantiles.Order()]);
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
        double days = model.Scenario.DaysPerUnit;
        bool isWeek = Math.Abs(((end - from) * days) - SeriesLayout.DaysInWeek) < Forecaster.WeekTolerance;
        double[] totals = new double[series.Length];
        double[] weighted = new double[series.Length];
        for (int step = 0; step < Forecaster.Steps; step++)
        {
            double to = double.Lerp(from, end, (step + 1.0) / Forecaster.Steps);
            _predictor.Advance(ensemble, double.Lerp(from, end, (double)step / Forecaster.Steps), to, applied, last.DriftScales);
            for (int k = 0; k < series.Length; k++)
            {
                if (isWeek && series[k] is { Weekdays: not null, Observation.IsCount: true })
                {
                    double reached = Coordinate.Logarithm.ValueAt(ensemble.Mean[series[k].Reading]);
                    weighted[k] += (reached - totals[k]) * Math.Exp(ensemble.Mean[series[k].WeekdayAt(to * days)]);
                    totals[k] = reached;
                }
            }
        }

        return [.. totals.Zip(weighted, (total, withFactors) => total > 0 && withFactors > 0 ? withFactors / total : 1)];
    }
}

using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Estimation;

/// <summary>
/// Carries the filter's distribution past the last report, by Kalman predictions with no updates. A report's forecast is the
/// distribution of its reading, with the measurement noise added. One thread uses it.
/// </summary>
internal sealed class Forecaster(FilterModel model, Propagator propagator, AppliedHistory applied, Checkpoint last)
{
    private readonly double[] _scratch = new double[model.Size * model.Size];

    private UpperTail Tail => field ??= new UpperTail(model, applied, last);

    /// <summary>The forecasts of every series, worked out when they are first read.</summary>
    public static Lazy<ImmutableArray<ReportForecast>> Deferred(FilterModel model, AppliedHistory applied, Checkpoint last) =>
        new(() =>
        {
            var forecaster = new Forecaster(model, new Propagator(model, Interruption.Token), applied, last);
            return [.. Enumerable.Range(0, model.Series.Length).SelectMany(forecaster.Forecast)];
        });

    /// <summary>The variables' distribution at a time, or at the last checkpoint if that is later.</summary>
    /// <exception cref="NoSolutionException">The model cannot be integrated that far.</exception>
    public Gaussian Predict(double time)
    {
        Gaussian distribution = last.Posterior.Copy();
        for (int step = 0; step < ForecastPeriods.Steps && time > last.Time; step++)
        {
            Stage stage = propagator.Require(LegOf(step, last.Time, time, []), distribution.Mean, applied);
            stage.Predict(distribution, last.Window.DriftScale, _scratch);
        }

        return distribution;
    }

    /// <summary>A series' next periods, as far as the model can be integrated.</summary>
    private IEnumerable<ReportForecast> Forecast(int index)
    {
        SeriesLayout series = model.Series[index];
        SeriesSummary summary = last.Series[index];
        var periods = ForecastPeriods.Of(model.Scenario, summary, last.Time);
        MeasurementNoise noise = last.NoiseOf(model, index).Summed(periods.ReportsIn(series, summary));
        Gaussian distribution = last.Posterior.Copy();
        List<Stage> stages = [];
        for (int ahead = 0; ahead < ForecastPeriods.Count; ahead++)
        {
            (double start, double end) = periods.At(ahead);
            if (Advance(distribution, series, start, end, stages) is not { } weekdayFactor)
            {
                yield break;
            }

            SparseVector measured = ForecastPeriods.Measured(series, end * model.Days);
            double position = measured.Dot(distribution.Mean) + Math.Log(weekdayFactor);
            double variance = distribution.Variance(measured);
            Func<double, double> varianceAt =
                series.IsPositive ? Tail.VarianceByScore(stages, measured, distribution) : _ => variance;
            IEnumerable<double> quantiles =
                ForecastPeriods.Levels.Select(level => noise.Quantile(level, position, varianceAt(Normal.InvCDF(0, 1, level))));
            yield return new ReportForecast(series.Observation.Name, start, end, ForecastPeriods.Levels, [.. quantiles.Order()]);
        }
    }

    private static Leg LegOf(int step, double start, double end, int[] restarted) =>
        new(ForecastPeriods.TimeAfter(step, start, end), ForecastPeriods.TimeAfter(step + 1, start, end), restarted);

    /// <summary>Takes the distribution, in place, to the end of a period, and adds the stages to a list.</summary>
    /// <returns>The factor by which weekdays change a count's total, or null if the model cannot be integrated.</returns>
    private double? Advance(Gaussian distribution, SeriesLayout series, double start, double end, List<Stage> stages)
    {
        double from = Math.Max(start, last.Time);
        var weekdays = new WeekdayAverage(series, (end - from) * model.Days);
        for (int step = 0; step < ForecastPeriods.Steps; step++)
        {
            Leg leg = LegOf(step, from, end, step == 0 && start >= last.Time ? [series.Reading] : []);
            if (propagator.Linearise(leg, distribution.Mean, applied) is not { } stage)
            {
                return null;
            }

            stages.Add(stage);
            stage.Predict(distribution, last.Window.DriftScale, _scratch);
            weekdays.Add(distribution.Mean, leg.End * model.Days);
        }

        return weekdays.Factor;
    }
}

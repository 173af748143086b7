using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Estimation;

/// <summary>
/// Carries the filter's distribution past the last report, by Kalman predictions with no updates. A report's forecast is the
/// distribution of its reading, with the measurement noise added. One thread uses it.
/// </summary>
internal sealed class Forecaster(FilterModel model, Propagator propagator, AppliedHistory applied, Checkpoint last)
{
    /// <summary>Forecast hubs ask for four weeks ahead.</summary>
    public const int Periods = 4;

    /// <summary>A period is taken in this many steps: the days of a week, each with its own drift and weekday factor.</summary>
    public const int Steps = SeriesLayout.DaysInWeek;

    /// <summary>Reports that are this many weeks apart are slower than weekly, and not just rounded.</summary>
    private const double SlowerThanWeekly = 1.1;

    /// <summary>A period within this many days of a week has a day in each step, since times come rounded.</summary>
    public const double WeekTolerance = 0.1;

    /// <summary>Times that are closer than this differ by rounding alone.</summary>
    public const double TimeTolerance = 1e-6;

    /// <summary>The 23 quantiles that forecast hubs ask for: every 5%, and two more in each tail.</summary>
    public static readonly ImmutableArray<double> Levels =
        [0.01, 0.025, .. Enumerable.Range(1, 19).Select(i => i / 20.0), 0.975, 0.99];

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
        for (int step = 0; step < Steps && time > last.Time; step++)
        {
            Stage stage = propagator.Require(LegOf(step, last.Time, time, []), distribution.Mean, applied);
            stage.Predict(distribution, last.Window.DriftScale, _scratch);
        }

        return distribution;
    }

    /// <summary>A series' next periods, as far as the model can be integrated.</summary>
    public IEnumerable<ReportForecast> Forecast(int index)
    {
        SeriesLayout series = model.Series[index];
        SeriesSummary summary = last.Series[index];
        double period = PeriodOf(model.Scenario, summary);
        double reportsPerPeriod = series.Observation.IsCount ? period / (summary.Spacing ?? period) : 1;
        MeasurementNoise noise = last.NoiseOf(model, index).Summed(reportsPerPeriod);

        // A series that has fallen a whole period behind the others is forecast from their time.
        double origin = summary.LastEnd + period > last.Time + TimeTolerance ? summary.LastEnd!.Value : last.Time;
        Gaussian distribution = last.Posterior.Copy();
        List<Stage> stages = [];
        for (int ahead = 0; ahead < Periods; ahead++)
        {
            double start = origin + (ahead * period);
            double end = origin + ((ahead + 1) * period);
            if (Advance(distribution, series, start, end, stages) is not { } weekdayFactor)
            {
                yield break;
            }

            SparseVector measured =
                series.Observation.IsCount ? SparseVector.Ones(series.Reading) : series.Measured(0, end * model.Days);
            double position = measured.Dot(distribution.Mean) + Math.Log(weekdayFactor);
            double variance = distribution.Variance(measured);
            Func<double, double> varianceAt =
                series.IsPositive ? Tail.VarianceByScore(stages, measured, distribution) : _ => variance;
            IEnumerable<double> quantiles =
                Levels.Select(level => noise.Quantile(level, position, varianceAt(Normal.InvCDF(0, 1, level))));
            yield return new ReportForecast(series.Observation.Name, start, end, Levels, [.. quantiles.Order()]);
        }
    }

    private static Leg LegOf(int step, double start, double end, int[] restarted) =>
        new(double.Lerp(start, end, (double)step / Steps), double.Lerp(start, end, (double)(step + 1) / Steps), restarted);

    /// <summary>A week, unless the model has no calendar or is a slow one with slow reports.</summary>
    public static double PeriodOf(Scenario scenario, SeriesSummary summary)
    {
        double week = SeriesLayout.DaysInWeek / scenario.DaysPerUnit;
        return scenario.TimeUnit switch
        {
            "day" or "week" => week,
            null => summary.Spacing ?? scenario.Mpc.Period ?? 1,
            _ => summary.Spacing > SlowerThanWeekly * week ? summary.Spacing.Value : week,
        };
    }

    /// <summary>Takes the distribution, in place, to the end of a period, and adds the stages to a list.</summary>
    /// <returns>The factor by which weekdays change a count's total, or null if the model cannot be integrated.</returns>
    private double? Advance(Gaussian distribution, SeriesLayout series, double start, double end, List<Stage> stages)
    {
        double from = Math.Max(start, last.Time);
        bool isWeek = Math.Abs(((end - from) * model.Days) - SeriesLayout.DaysInWeek) < WeekTolerance;
        double total = 0;
        double weightedTotal = 0;
        for (int step = 0; step < Steps; step++)
        {
            Leg leg = LegOf(step, from, end, step == 0 && start >= last.Time ? [series.Reading] : []);
            if (propagator.Linearise(leg, distribution.Mean, applied) is not { } stage)
            {
                return null;
            }

            stages.Add(stage);
            stage.Predict(distribution, last.Window.DriftScale, _scratch);
            if (isWeek && series is { Weekdays: not null, Observation.IsCount: true })
            {
                double reached = Coordinate.Logarithm.ValueAt(distribution.Mean[series.Reading]);
                weightedTotal += (reached - total) * Math.Exp(distribution.Mean[series.WeekdayAt(leg.End * model.Days)]);
                total = reached;
            }
        }

        return total > 0 && weightedTotal > 0 ? weightedTotal / total : 1;
    }
}

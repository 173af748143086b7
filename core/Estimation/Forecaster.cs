using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation;

/// <summary>Carries the filter's distribution past the last report. One thread uses it.</summary>
internal sealed class Forecaster(FilterModel model, Propagator propagator, AppliedHistory applied, Checkpoint last)
{
    private const int Periods = 4;

    /// <summary>Steps in a period: the days of a week, each with its own drift and weekday factor.</summary>
    private const int Steps = 7;

    /// <summary>The quantiles that forecast hubs ask for.</summary>
    private static readonly ImmutableArray<double> Levels =
        [0.01, 0.025, .. Enumerable.Range(1, 19).Select(i => i / 20.0), 0.975, 0.99];

    private readonly double[] _scratch = new double[model.Size * model.Size];

    public Gaussian Predict(double time)
    {
        Gaussian belief = last.Posterior.Copy();
        for (int step = 0; step < Steps && time > last.Time; step++)
        {
            var leg = new Leg(Between(last.Time, time, step), Between(last.Time, time, step + 1), []);
            propagator.Require(leg, belief.Mean, applied).Carry(belief, last.Window.DriftScale, _scratch);
        }

        return belief;
    }

    /// <summary>An observation's next periods, as far as the model can be integrated.</summary>
    public IEnumerable<ReportForecast> Forecast(int index)
    {
        (SeriesLayout series, SeriesSummary record) = (model.Series[index], last.Series[index]);
        double week = 7 / model.Days;
        double period = model.Scenario.TimeUnit switch
        {
            "day" or "week" => week,
            null => record.Spacing ?? model.Scenario.Mpc.Period ?? 1,
            _ => record.Spacing > 1.1 * week ? record.Spacing.Value : week,
        };
        MeasurementNoise law = last.NoiseOf(model, index).Summed(series.Observation.IsCount ? period / (record.Spacing ?? period) : 1);

        // A series that has fallen a whole period behind the others is forecast from their time.
        double origin = record.LastEnd + period > last.Time + 1e-6 ? record.LastEnd!.Value : last.Time;
        Gaussian belief = last.Posterior.Copy();
        for (int ahead = 0; ahead < Periods; ahead++)
        {
            (double start, double end) = (origin + (ahead * period), origin + ((ahead + 1) * period));
            if (Advance(belief, series, start, end) is not { } factor)
            {
                yield break;
            }

            Combination sum = series.Observation.IsCount ? Combination.Sum(series.Reading) : series.Measured(0, end * model.Days);
            (double position, double variance) = (sum.Of(belief.Mean) + Math.Log(factor), belief.Variance(sum));
            IEnumerable<double> quantiles = Levels.Select(level => law.Quantile(level, position, variance));
            yield return new ReportForecast(series.Observation.Name, start, end, Levels, [.. quantiles.Order()]);
        }
    }

    private static double Between(double start, double end, int step) => double.Lerp(start, end, (double)step / Steps);

    /// <returns>The factor by which weekdays change a count's total, or null if the model cannot be integrated.</returns>
    private double? Advance(Gaussian belief, SeriesLayout series, double start, double end)
    {
        (double from, double total, double weighted) = (Math.Max(start, last.Time), 0, 0);
        for (int step = 0; step < Steps; step++)
        {
            int[] restarted = step == 0 && start >= last.Time ? [series.Reading] : [];
            var leg = new Leg(Between(from, end, step), Between(from, end, step + 1), restarted);
            if (propagator.Linearise(leg, belief.Mean, applied) is not { } stage)
            {
                return null;
            }

            stage.Carry(belief, last.Window.DriftScale, _scratch);
            if (series is { Weekdays: not null, Observation.IsCount: true } && Math.Abs(((end - from) * model.Days) - 7) < 0.1)
            {
                double reached = Coordinate.Logarithm.ValueAt(belief.Mean[series.Reading]);
                weighted += (reached - total) * Math.Exp(belief.Mean[series.WeekdayAt(leg.End * model.Days)]);
                total = reached;
            }
        }

        return total > 0 && weighted > 0 ? weighted / total : 1;
    }
}

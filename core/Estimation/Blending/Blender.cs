using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Estimation.Blending;

/// <summary>
/// Blends the model's forecasts of a pool of like series with statistical ones. It goes through them in the order of time, so
/// each rests only on what was known when it was made. At each time:
/// <list type="number">
/// <item>The figures that have come in are the outcomes of earlier forecasts. They train the <see cref="Autoregression"/> of
/// each distance, and go on the <see cref="TrackRecord"/> of their series.</item>
/// <item>Each series gets a statistical forecast from its own <see cref="Trend"/> and the pool's.</item>
/// <item>The two forecasts are combined by the <see cref="Mixture"/> that the series' record and the pool's favour.</item>
/// </list>
/// </summary>
internal sealed class Blender
{
    /// <summary>Each figure leaves this much of the weight of those before in a series' mean: two years of weeks count.</summary>
    private const double MeanForgetting = 0.99;

    /// <summary>Origins that agree to this many decimals differ by rounding alone.</summary>
    private const int TimeDecimals = 6;

    private static readonly double[] Scores = [.. ForecastPeriods.Levels.Select(level => Normal.InvCDF(0, 1, level))];

    private readonly Autoregression[] _regressions =
        [.. Enumerable.Range(0, ForecastPeriods.Count).Select(ahead => new Autoregression(ahead))];

    private readonly SeriesState[] _series;

    private Blender(int count) => _series = [.. Enumerable.Range(0, count).Select(_ => new SeriesState())];

    /// <param name="pool">For each series, the model's forecasts in the order in which they were made.</param>
    /// <returns>The blend of each of those forecasts, worked out when it is read.</returns>
    public static Lazy<ImmutableArray<ReportForecast>>[][] Run(IReadOnlyList<IReadOnlyList<ModelForecast>> pool)
    {
        var blender = new Blender(pool.Count);
        Lazy<ImmutableArray<ReportForecast>>[][] blends =
            [.. pool.Select(series => new Lazy<ImmutableArray<ReportForecast>>[series.Count])];
        IEnumerable<Issue[]> times =
            from series in pool.Index()
            from each in series.Item.Index()
            group new Issue(series.Index, each.Index, each.Item) by Math.Round(each.Item.Origin, TimeDecimals) into time
            orderby time.Key
            select time.ToArray();
        foreach (Issue[] issues in times)
        {
            blender.Learn(issues);
            foreach ((Issue issue, Lazy<ImmutableArray<ReportForecast>> blend) in blender.Forecast(issues))
            {
                blends[issue.Series][issue.Index] = blend;
            }
        }

        return blends;
    }

    private static ImmutableArray<ReportForecast> Combined(ModelForecast model, ForecastPair[] pairs, Mixture mixture) =>
    [
        .. model.Periods.Zip(pairs, (period, pair) =>
        {
            double[] positions = new double[Scores.Length];
            mixture.Combine(pair.Model, pair.Statistical, positions);
            return period with { Quantiles = [.. positions.Select(pair.Scale.ValueAt).Order()] };
        }),
    ];

    private void Learn(Issue[] issues)
    {
        List<(ForecastPair Pair, double Position)> outcomes = [];
        foreach (Issue issue in issues)
        {
            outcomes.AddRange(_series[issue.Series].Take(issue.Forecast));
        }

        foreach (IGrouping<int, (ForecastPair Pair, double Position)> distance in outcomes.GroupBy(each => each.Pair.Ahead))
        {
            _regressions[distance.Key].Learn(
                [.. distance.Select(each => (each.Pair.Trend, each.Pair.Regressors, each.Pair.Median, each.Position))]);
        }
    }

    private IEnumerable<(Issue, Lazy<ImmutableArray<ReportForecast>>)> Forecast(Issue[] issues)
    {
        // A statistical forecast knows nothing of a measure that is committed, so there the model stands alone.
        Trend?[] trends = Array.ConvertAll(issues, issue =>
            issue.Forecast.FollowsCommitments ? null : Trend.Of(issue.Forecast, _series[issue.Series].Scale));
        double[] common = Trend.Common([.. trends.OfType<Trend>()]);
        var pooled = TrackRecord.Pooled([.. issues.Select(issue => _series[issue.Series].Record)]);
        foreach ((Issue issue, Trend? trend) in issues.Zip(trends))
        {
            if (trend is null)
            {
                yield return (issue, new(issue.Forecast.Periods));
                continue;
            }

            SeriesState series = _series[issue.Series];
            double[] regressors = trend.Regressors(common);
            ForecastPair[] pairs =
                [.. issue.Forecast.Periods.Select((period, ahead) => PairOf(period, ahead, series.Scale, trend, regressors))];
            series.Waiting.AddRange(pairs);
            Mixture mixture = series.Record.Best(pooled);
            yield return (issue, new(() => Combined(issue.Forecast, pairs, mixture)));
        }
    }

    private ForecastPair PairOf(ReportForecast period, int ahead, RootScale scale, Trend trend, double[] regressors)
    {
        (double mean, double deviation) = _regressions[ahead].Predict(trend, regressors);
        double zero = scale.PositionOf(0);
        double[] model = new double[Scores.Length];
        double[] statistical = new double[Scores.Length];
        for (int i = 0; i < Scores.Length; i++)
        {
            model[i] = scale.PositionOf(period.Quantiles[i]);
            statistical[i] = Math.Max(mean + (Scores[i] * deviation), zero);
        }

        return new ForecastPair(period.End, ahead, scale, trend, regressors, model, statistical);
    }

    private readonly record struct Issue(int Series, int Index, ModelForecast Forecast);

    /// <summary>The two forecasts of one period, as quantiles on the scale of their time.</summary>
    private sealed record ForecastPair(
        double End, int Ahead, RootScale Scale, Trend Trend, double[] Regressors, double[] Model, double[] Statistical)
    {
        public double Median => Statistical[Statistical.Length / 2];
    }

    /// <summary>What is remembered of one series.</summary>
    private sealed class SeriesState
    {
        private double? _origin;
        private double _total;
        private double _count;

        public RootScale Scale { get; private set; }

        public TrackRecord Record { get; } = new();

        /// <summary>The forecasts whose outcomes are still to come.</summary>
        public List<ForecastPair> Waiting { get; } = [];

        /// <summary>Moves on to the time of a forecast.</summary>
        /// <returns>The outcomes that its figures bring.</returns>
        public List<(ForecastPair Pair, double Position)> Take(ModelForecast latest)
        {
            Record.Age((latest.Origin - (_origin ?? latest.Origin)) / latest.Length);
            _origin = latest.Origin;
            if (double.IsFinite(latest.Recent[0]))
            {
                _total = (MeanForgetting * _total) + latest.Recent[0];
                _count = (MeanForgetting * _count) + 1;
            }

            Scale = new RootScale(_total / Math.Max(_count, 1), latest.IsDiscrete);
            List<(ForecastPair, double)> outcomes = [];
            Waiting.RemoveAll(IsSettled);
            return outcomes;

            bool IsSettled(ForecastPair pair)
            {
                double age = (latest.Origin - pair.End) / latest.Length;
                int back = (int)Math.Round(age);
                bool isRecent = Math.Abs(age - back) <= ReportTable.Slack && back >= 0 && back < latest.Recent.Length;
                if (!isRecent || !(latest.Recent[back] >= 0))
                {
                    return back >= latest.Recent.Length;
                }

                double position = pair.Scale.PositionOf(latest.Recent[back]);
                Record.Add(pair.Model, pair.Statistical, position);
                outcomes.Add((pair, position));
                return true;
            }
        }
    }
}

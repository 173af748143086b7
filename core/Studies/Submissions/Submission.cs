using System.Collections.Immutable;
using System.Globalization;
using EpiMpc.Estimation;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.Forecasts;

namespace EpiMpc.Studies.Submissions;

/// <summary>The quantiles of one period of one series, as they are handed in.</summary>
/// <param name="Series">Where they come from.</param>
/// <param name="Period">One of the series' periods, with the levels and the rounding that were asked for.</param>
/// <param name="Target">What the hub calls the series.</param>
/// <param name="Horizon">Periods from the reference date.</param>
/// <param name="TaskIds">Its value for each of <see cref="Submission.Columns"/>.</param>
internal sealed record SubmittedForecast(
    SeriesForecast Series, ReportForecast Period, string Target, int Horizon, ImmutableArray<string> TaskIds)
{
    /// <summary>The value of a row of the type <c>median</c>, for a hub that requires one.</summary>
    public double? Median { get; init; }

    /// <summary>The quantile as it is handed in or, for a level that is not, as it was forecast.</summary>
    public double Quantile(double level) => ForecastQuantiles.At(
        Period.Levels.Contains(level) ? Period : Series.Periods.First(each => each.End == Period.End), level);
}

/// <summary>One round's file of model output, in the layout of the hubverse.</summary>
/// <param name="Id">The start of the file's name, which is nearly always the reference date.</param>
/// <param name="Reference">The reference date as a day number or, without dates, as the file counts time.</param>
/// <param name="Columns">The task ids, which come before the output's own three columns.</param>
/// <param name="Forecasts">By location, then by series, then by period. There is at least one.</param>
internal sealed record Submission(
    string Id, double Reference, ImmutableArray<string> Columns, ImmutableArray<SubmittedForecast> Forecasts)
{
    public const string HorizonColumn = "horizon";
    public const string LocationColumn = "location";

    /// <summary>The round without a hub's rules: horizon 0 ends on the reference date.</summary>
    /// <param name="round">It has a series that has a target.</param>
    /// <param name="targets">By observation, what to call it. Other observations are left out.</param>
    public static Submission Of(ForecastRound round, IReadOnlyDictionary<string, string> targets)
    {
        double reference = round.Reference;
        string id = Moment(reference, round.IsDated);
        IEnumerable<SubmittedForecast> forecasts =
            from series in round.Series
            where targets.ContainsKey(series.Model.Name)
            let target = targets[series.Model.Name]
            from period in series.Periods
            let horizon = (int)Math.Round((period.End - reference) / series.Model.Length)
            select new SubmittedForecast(
                series, period, target, horizon, [id, target, $"{horizon}", Moment(period.End, round.IsDated), series.Location]);
        return new Submission(
            id, reference, ["reference_date", "target", HorizonColumn, "target_end_date", LocationColumn], [.. forecasts]);
    }

    public static string Moment(double time, bool isDated) => isDated
        ? FeedClock.Iso(DateOnly.FromDayNumber((int)Math.Round(time)))
        : time.ToString("G9", CultureInfo.InvariantCulture);
}

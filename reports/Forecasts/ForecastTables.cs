using EpiMpc.Reports.Tables;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Scoring;
using EpiMpc.Studies.Submissions;

namespace EpiMpc.Reports.Forecasts;

/// <summary>The files of a forecast, and its scores for people.</summary>
internal static class ForecastTables
{
    public const string ScoresFile = "scores.csv";

    // Scores of a few seasons differ by chance in their third digit.
    private const int Digits = 3;

    public static string FileName(Submission round, string modelId) => $"{round.Id}-{modelId}.csv";

    /// <summary>A round in the hubverse's layout of model output.</summary>
    public static Table ModelOutput(Submission round) => new(
        [.. round.Columns, "output_type", "output_type_id", "value"],
        round.Forecasts.SelectMany(forecast => Rows(forecast, round.Columns.IndexOf(Submission.HorizonColumn))));

    /// <summary>A row for each forecast whose outcome is known.</summary>
    public static Table Scores(ForecastResults results) => new(
        [
            "reference_date", "target", "horizon", "target_end_date", "location",
            "observed", "wis", "baseline_wis", "in_50", "in_95",
        ],
        results.Scored.Select(each => (Cell[])
        [
            Submission.Moment(each.Round.Reference, results.IsDated), each.Forecast.Target, each.Forecast.Horizon,
            Submission.Moment(each.Forecast.Period.End, results.IsDated), each.Forecast.Series.Location,
            each.Outcome, each.Wis, each.BaselineWis, each.IsIn50 ? 1 : 0, each.IsIn95 ? 1 : 0,
        ]));

    public static Table ByHorizon(ForecastResults results) => Means(
        "horizon", [.. results.ByHorizon().Select(group => ($"{group.Key}", group.Score)), ("all", results.Overall)]);

    /// <summary>It has no rows unless there are several locations.</summary>
    public static Table ByLocation(ForecastResults results) => Means("location", Several(results.ByLocation()));

    /// <summary>It has no rows unless there are several targets.</summary>
    public static Table ByTarget(ForecastResults results) => Means("target", Several(results.ByTarget()));

    public static string Ratio(double ratio) => double.IsFinite(ratio) ? FormattableString.Invariant($"{ratio:0.00}") : "-";

    public static string Amount(double value) => Wording.Number(value, Digits);

    private static (string, MeanScore)[] Several(IEnumerable<(string, MeanScore)> groups) =>
        groups.ToArray() is [_, _, ..] several ? several : [];

    private static Table Means(string heading, (string Name, MeanScore Score)[] groups) => new(
        [heading, "forecasts", "WIS", "baseline", "relative WIS", "in 50%", "in 95%"],
        groups.Where(group => group.Score.Count > 0).Select(group => (Cell[])
        [
            group.Name, group.Score.Count, Amount(group.Score.Wis), Amount(group.Score.BaselineWis),
            Ratio(group.Score.RelativeWis),
            Figures.WholePercent(group.Score.Coverage50), Figures.WholePercent(group.Score.Coverage95),
        ]));

    private static IEnumerable<Cell[]> Rows(SubmittedForecast forecast, int horizonColumn)
    {
        // As a text, a negative horizon would be escaped like a formula.
        Cell[] ids =
            [.. forecast.TaskIds.Select((id, i) => i == horizonColumn && id.StartsWith('-') ? forecast.Horizon : (Cell)id)];
        foreach ((double level, double quantile) in forecast.Period.Levels.Zip(forecast.Period.Quantiles))
        {
            yield return [.. ids, HubTask.QuantileType, level, quantile];
        }

        if (forecast.Median is { } median)
        {
            yield return [.. ids, HubTask.MedianType, "NA", median];
        }
    }
}

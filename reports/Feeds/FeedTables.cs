using EpiMpc.Estimation;
using EpiMpc.Reports.Tables;
using EpiMpc.Studies.Feeds;

namespace EpiMpc.Reports.Feeds;

/// <summary>A feed's CSV files. Dates are empty where the feed has none.</summary>
internal sealed class FeedTables(FeedResult result, string location)
{
    private static readonly CredibleInterval None = new(double.NaN, double.NaN, double.NaN);

    private IEnumerable<int> ControlsWithNamedLevels => Enumerable.Range(0, result.Scenario.Controls.Length)
        .Where(j => result.Scenario.Rules[j].Levels is [{ Name: not null }, ..]);

    public Dictionary<string, Table> Files() => new()
    {
        ["estimates.csv"] = Estimates(),
        ["reports.csv"] = Reports(),
        ["forecast.csv"] = Hubverse(),
        ["advice.csv"] = Advice(),
    };

    private Table Estimates() => new(
        ["time", "date", "name", "mean", "low", "high"],
        from estimate in result.Estimates
        from name in result.Names.Where(estimate.Values.ContainsKey)
        let value = estimate.Values[name]
        select (Cell[])[estimate.Time, Date(estimate.Time), name, value.Median, value.Low, value.High]);

    private Table Reports()
    {
        Dictionary<double, StateEstimate> estimates = result.Estimates.ToDictionary(estimate => estimate.Time);
        var bounds = new BoundColumns(result.History.Evidence);
        return new(
            ["name", "start", "end", "date", "value", "fitted", "fitted_low", "fitted_high", .. bounds.Headings],
            from report in result.History.Evidence
            let fit = estimates.GetValueOrDefault(report.End)?.Fitted.GetValueOrDefault(report.Name, None) ?? None
            select (Cell[])
            [
                report.Name, report.Start, report.End, Date(report.End), report.Value ?? double.NaN,
                fit.Median, fit.Low, fit.High, .. bounds.Of(report),
            ]);
    }

    /// <summary>The hubverse's model output: the columns that identify a task, then the three standard ones.</summary>
    private Table Hubverse() => new(
        ["reference_date", "target", "horizon", "target_end_date", "location", "output_type", "output_type_id", "value"],
        result.Forecasts.GroupBy(forecast => forecast.Name).SelectMany(periods => periods.SelectMany((period, k) =>
            period.Levels.Select((level, i) => (Cell[])
            [
                DateOrTime(periods.First().Start), period.Name, k + 1, DateOrTime(period.End), location,
                "quantile", level, period.Quantiles[i],
            ]))));

    private Table Advice() => new(
        [
            "time", "from", "to", "status", .. result.Scenario.ControlNames,
            .. result.Advised is [var first, ..] ? first.Amounts.Select(amount => amount.Name) : [], "missed",
            .. ControlsWithNamedLevels.Select(j => $"level.{result.Scenario.Controls[j].Name}"),
        ],
        result.Advised.Select(advice => (Cell[])
        [
            advice.Step.Time, result.Clock.FirstDate(advice.Step.Time) ?? "", Date(advice.End),
            advice.Policy.Status.SnakeCase(),
            .. advice.Controls, .. advice.Amounts.Select(amount => amount.Value),
            string.Join("; ", advice.Policy.Shortfalls.Select(miss => miss.Constraint)),
            .. ControlsWithNamedLevels.Select(j => (Cell)LevelNames(advice, j)),
        ]));

    /// <summary>A period has several levels if the control's hold is shorter than it.</summary>
    private string LevelNames(Advice advice, int control) => string.Join("; ", advice.Policy.Schedule.Controls[control]
        .Select(value => result.Scenario.Rules[control].NearestLevel(value).Name).Distinct());

    private string Date(double time) => result.Clock.Date(time) ?? "";

    private Cell DateOrTime(double time) => result.Clock.Date(time) is { } date ? date : result.Clock.Position(time);
}

using System.Globalization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Reports.Tables;

/// <summary>Simulated reports as a surveillance file, in the layout that the scenario's <c>feed.series</c> reads.</summary>
internal sealed class SimulatedFeed
{
    private readonly Scenario _scenario;
    private readonly ReportCalendar _calendar;
    private readonly DateOnly? _start;
    private readonly Dictionary<string, FeedSeries> _series = [];

    public SimulatedFeed(Scenario scenario)
    {
        _scenario = scenario;
        _calendar = new ReportCalendar(scenario);
        _start = scenario.Inference?.Feed?.Start;
        foreach (Observation seen in scenario.Inference?.Observations ?? [])
        {
            FeedSeries series = scenario.Inference!.Feed?.Series.FirstOrDefault(given => given.Name == seen.Name)
                ?? new FeedSeries(seen.Name, [], null, [], null, null, null, null);
            string timeColumn = _start is null ? "time" : "date";
            _series[seen.Name] = series.TimeColumns.IsEmpty ? series with { TimeColumns = [timeColumn] } : series;
        }
    }

    /// <summary>The time between reports: a week if the rows are dated by weeks. Null leaves the choice open.</summary>
    public double? Interval => _start is not null && _series.Values.Any(IsByWeek) ? 7 / _calendar.DaysPerUnit : null;

    /// <summary>Whether rows this far apart can be told apart by the layout's dates.</summary>
    public bool CanDate(double interval) => _start is null || (Interval is { } week
        ? Math.Abs(interval - week) < 1e-6 * week
        : interval * _calendar.DaysPerUnit is var days && Math.Abs(days - Math.Round(days)) < 1e-6 * days);

    /// <summary>Series with the same time and filters share a row.</summary>
    public Table Of(IEnumerable<SeriesReport> reports)
    {
        Dictionary<string, double> totals = [];
        Dictionary<(double Time, string Filters), Dictionary<string, Cell>> rows = [];
        foreach (SeriesReport report in reports)
        {
            FeedSeries series = _series[report.Name];
            (double, string) key = (report.End, string.Join('\n', series.Filters));
            Dictionary<string, Cell> row = rows[key] = rows.GetValueOrDefault(key) ?? [];
            foreach ((string column, Cell cell) in series.TimeColumns.Zip(TimeCells(series, report)))
            {
                row[column] = cell;
            }

            foreach (string[] filter in series.Filters.Select(filter => filter.Split('=', 2)))
            {
                row[filter[0]] = filter[1];
            }

            double earlier = series.Kind == "cumulative" ? totals.GetValueOrDefault(report.Name) : 0;
            totals[report.Name] = earlier + report.Value!.Value;

            // Later digits would only show the integrator's error.
            row[series.ValueColumn ?? series.Name] = double.IsInteger(totals[report.Name])
                ? totals[report.Name]
                : double.Parse(totals[report.Name].ToString("G10", CultureInfo.InvariantCulture), CultureInfo.InvariantCulture);
        }

        string[] columns = [.. rows.Values.SelectMany(row => row.Keys).Distinct()];
        return new Table(
            columns, rows.Values.Select(row => Array.ConvertAll(columns, column => row.GetValueOrDefault(column, ""))));
    }

    private static bool IsByWeek(FeedSeries series) => series.Weeks is not null
        || (series.TimeColumns is [_, var second] && second.Contains("week", StringComparison.OrdinalIgnoreCase));

    private static Cell Date(DateOnly date, FeedSeries series) => (series.DateFormat?.ToLowerInvariant() ?? "iso") switch
    {
        "excel" => date.DayNumber - new DateOnly(1899, 12, 30).DayNumber,
        "unix" => 86_400.0 * (date.DayNumber - DateOnly.FromDateTime(DateTime.UnixEpoch).DayNumber),
        "decimal-year" => date.Year + ((date.DayOfYear - 0.5) / (DateTime.IsLeapYear(date.Year) ? 366 : 365)),

        // The reader takes only the order of the parts from a pattern.
        var pattern => date.ToString(
            pattern.FirstOrDefault(char.IsLetter) switch { 'd' => "dd/MM/yyyy", 'm' or 'b' => "MM/dd/yyyy", _ => "yyyy-MM-dd" },
            CultureInfo.InvariantCulture),
    };

    private Cell[] TimeCells(FeedSeries series, SeriesReport report)
    {
        if (_start is not { } start)
        {
            return [report.End];
        }

        DateOnly last = start.DayNumber + _calendar.DayOf(report.End) is var day && day < DateOnly.MaxValue.DayNumber
            ? DateOnly.FromDayNumber((int)day)
            : throw new ScenarioException(_scenario.Origin, 0, "the reports go on past the year 9999");
        if (IsByWeek(series))
        {
            // A week belongs to the year of its fourth day. The report goes to the week that holds most of its days.
            DateOnly middle = last.AddDays(-3);
            DateOnly fourth = middle.AddDays(3 - (((int)middle.DayOfWeek + (series.Weeks == "mmwr" ? 0 : 6)) % 7));
            int week = (fourth.DayOfYear + 6) / 7;
            return series.TimeColumns.Length > 1
                ? [fourth.Year, week]
                : [FormattableString.Invariant($"{fourth.Year}-W{week:00}")];
        }

        return series.TimeColumns.Length switch
        {
            1 => [Date(last, series)],
            2 => [Date(start.AddDays((int)_calendar.DayOf(report.Start) + 1), series), Date(last, series)],
            _ => [last.Year, last.Month, last.Day],
        };
    }
}

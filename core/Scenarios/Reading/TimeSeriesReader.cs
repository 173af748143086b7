using System.Globalization;
using EpiMpc.Expressions;
using EpiMpc.Scenarios.Files;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Reads a parameter that follows a series in a table, as a formula of <c>t</c>.</summary>
/// <param name="root">The scenario, which says what date t = 0 is and how long its unit of time.</param>
/// <param name="tableCache">The source of tables.</param>
internal sealed class TimeSeriesReader(Field root, TableCache tableCache)
{
    // Each row is a switch at which the simulator stops and the solver needs a node.
    private const int MostRows = 5_000;

    // A series that starts this late more likely has years, 20210131 or a spreadsheet's serial dates than the model's times.
    private const double EarliestCalendarNumber = 1900;

    private static readonly ParsedExpression Time = ParsedExpression.Name("t");

    private readonly Dictionary<IndexedKey, ILookup<int, Point>> _tables = new(ReferenceEqualityComparer.Instance);

    public static bool IsSeries(Field entry) => entry.IsMapping && entry["time"] is not null;

    /// <summary>The first value, plus each change times a step at its time or a ramp up to it.</summary>
    public Formula Read(IndexedKey key, Binding at)
    {
        Field entry = key.Entry;
        bool isLinear = entry["between"]?.Choice("constant", "linear") == "linear";
        if (!_tables.TryGetValue(key, out ILookup<int, Point>? all))
        {
            all = Points(entry, key.Indices);
            _tables[key] = all;
        }

        Point[] points = [.. all[at.Place].OrderBy(point => point.Time)];
        string file = entry.Required("file").Text();
        if (points.Length is 0 or > MostRows)
        {
            string whose = key.Indices.Count == 0 ? "" : $" for {at.Describe()}";
            throw entry.Error($"{UserText.Quote(file)} needs from 1 to {MostRows} rows{whose}, not {points.Length}");
        }

        List<ParsedExpression> terms = [ParsedExpression.Number(points[0].Value)];
        foreach ((Point before, Point point) in points.Zip(points.Skip(1)))
        {
            if (point.Time == before.Time)
            {
                throw point.Table.Error(point.Line, $"this time is repeated: it is also on line {before.Line}");
            }

            if (point.Value != before.Value)
            {
                ParsedExpression share = isLinear ? Time.Ramp(before.Time, point.Time) : StepAt(point.Time);
                terms.Add(ParsedExpression.Number(point.Value - before.Value).Apply(Operation.Multiply, share));
            }
        }

        return new Formula($"the series in {file}", ParsedExpression.Balanced(Operation.Add, [.. terms]).Root, entry.Line);
    }

    private static ParsedExpression StepAt(double time) =>
        Time.Apply(Operation.Subtract, ParsedExpression.Number(time)).Apply(Operation.Heaviside);

    private static void CheckNumericTimes(Field entry, CsvTable table, double firstTime)
    {
        string times = $"the times in {UserText.Quote(table.Name)}";
        if (entry["start"] is { } start)
        {
            throw start.Error($"{start.Path} is for a table of dates, and {times} are numbers");
        }

        if (firstTime >= EarliestCalendarNumber)
        {
            throw entry.Error($"{times} count from t = 0, and the first is {UserText.Number(firstTime)}; "
                + "write dates such as 2021-01-31, or add a row for time 0");
        }
    }

    private static int? DayOf(string cell) =>
        DateOnly.TryParseExact(cell.Split('T', ' ')[0], "yyyy-MM-dd", CultureInfo.InvariantCulture, default, out DateOnly date)
            ? date.DayNumber
            : null;

    private ILookup<int, Point> Points(Field entry, IReadOnlyList<IndexVariable> indices)
    {
        CsvTable table = tableCache.Open(entry.WithKeys([.. TableCache.Keys, "time", "value", "columns", "start", "between"]));
        var columns = new LabelColumns(entry, indices);
        int time = indices.Count;
        TableRow[] rows = [.. columns.RowsOf(table, entry.Required("time").Text(), entry.Required("value").Text())];
        int? firstDay = rows.Min(row => DayOf(row[time]));
        if (firstDay is null && rows.Min(row => CsvTable.AsNumber(row[time])) is { } firstTime)
        {
            CheckNumericTimes(entry, table, firstTime);
        }

        int? zero = (entry["start"] ?? root["feed"]?["start"]) is { } start ? start.Date().DayNumber : firstDay;
        double daysPerUnit = Scenario.DaysIn(root["time_unit"]?.Scalar());
        return rows.ToLookup(
            row => columns.Of(row, table).Place, row => new Point(TimeOf(row), table.Number(row, time + 1), row.Line, table));

        double TimeOf(TableRow row) => (firstDay is null ? CsvTable.AsNumber(row[time]) : (DayOf(row[time]) - zero) / daysPerUnit)
            ?? throw table.Error(
                row.Line, $"{UserText.Quote(row[time])} is not a time; use numbers throughout, or dates such as 2021-01-31");
    }

    private sealed record Point(double Time, double Value, int Line, CsvTable Table);
}

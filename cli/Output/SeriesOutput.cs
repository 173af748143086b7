using System.Collections.Immutable;
using System.Globalization;
using System.Text.Json;
using EpiMpc.CommandLine;
using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Output;

/// <summary>Shows a series that was read.</summary>
internal static class SeriesOutput
{
    private const int RowsAtEachEnd = 5;

    public static void WriteText(TextWriter output, Series series, bool isKindGiven)
    {
        ImmutableArray<SeriesPoint> points = series.Points;
        SeriesPoint[] known = [.. points.Where(point => point.Value is not null)];
        output.WriteLine(UserText.Escape($"{series.Name} in {series.Origin}"));
        Line("kind", Kind(series) + (isKindGiven ? "" : " (assumed; --kind decides)"));
        Line("times", $"{series.Label(points[0])} to {series.Label(points[^1])}, " + (series.IsDated, series.Step) switch
        {
            (true, 1) => "daily",
            (true, 7) => "weekly, by the last day",
            (true, >= 28 and <= 31) => "monthly, by the last day",
            (true, _) => $"every {Number(series.Step)} days",
            _ => $"in steps of {Number(series.Step)}, with no dates",
        });
        int censored = points.Count(point => point is { Value: null, HasFigure: true });
        int heldBack = points.Count(point => point.IsHeldBack);
        Line("points", $"{points.Length}: {known.Count(point => point.Value == 0)} zero, "
            + (censored > 0 ? $"{censored} censored, " : "")
            + (heldBack > 0 ? $"{heldBack} left out, " : "")
            + $"{points.Length - known.Length - censored - heldBack} missing; "
            + $"{Wording.Count(series.AbsentPeriods, "period")} absent");
        if (known.Length > 0)
        {
            SeriesPoint peak = known.MaxBy(point => point.Value);
            bool isSummed = series.Kind == SeriesKind.Incidence;
            Line(isSummed ? "total" : "latest", Number(isSummed ? known.Sum(point => point.Value) : known[^1].Value));
            Line("highest", $"{Number(peak.Value)} ({series.Label(peak)})");
        }

        if (series.Versions.Max(point => point.AsOf) is { } latest)
        {
            Line("versions", $"{series.Versions.Length}, the latest as of {latest:O}");
        }

        output.WriteLine();
        foreach ((int i, SeriesPoint point) in points.Index())
        {
            if (i < RowsAtEachEnd || i >= points.Length - RowsAtEachEnd)
            {
                output.WriteLine($"  {series.Label(point),-10}  {Cell(point),14}");
            }
            else if (i == RowsAtEachEnd)
            {
                output.WriteLine($"  ... {points.Length - (2 * RowsAtEachEnd)} more; --json gives them all");
            }
        }

        void Line(string name, string text) => output.WriteLine($"  {name,-10}  {text}");
    }

    public static void WriteJson(Utf8JsonWriter json, Series series)
    {
        json.WriteString("name", series.Name);
        json.WriteString("kind", Kind(series));
        json.Number("step", series.Step);
        json.Number("absent_periods", series.AbsentPeriods);
        WritePoints(json, "points", series, series.Points);
        if (series.Versions.Length > series.Points.Length)
        {
            WritePoints(json, "versions", series, series.Versions);
        }

        json.Strings("warnings", series.Warnings);
    }

    private static void WritePoints(Utf8JsonWriter json, string name, Series series, ImmutableArray<SeriesPoint> points)
    {
        json.WriteStartArray(name);
        foreach (SeriesPoint point in points)
        {
            json.WriteStartObject();
            if (series.IsDated)
            {
                json.WriteString("date", series.Label(point));
            }
            else
            {
                json.Number("time", point.End);
            }

            json.Number("value", point.Value);
            WriteMarks(json, point);
            json.Number("period", point.End - point.Start);
            if (point.AsOf is { } asOf)
            {
                json.WriteString("as_of", $"{asOf:O}");
            }

            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    private static void WriteMarks(Utf8JsonWriter json, SeriesPoint point)
    {
        if (point.Below is { } below)
        {
            json.Number("below", below);
        }

        if (point.Above is { } above)
        {
            json.Number("above", above);
        }

        if (point.IsHeldBack)
        {
            json.WriteBoolean("left_out", true);
        }

        if (point.Mark == Mark.Provisional)
        {
            json.WriteBoolean("provisional", true);
        }
    }

    private static string Cell(SeriesPoint point) => point switch
    {
        { IsHeldBack: true } => "left out",
        { Above: { } above, Below: { } below } => $"> {Number(above)}, < {Number(below)}",
        { Above: { } above } => $"> {Number(above)}",
        { Below: { } below } => $"< {Number(below)}",
        _ => Number(point.Value),
    };

    private static string Kind(Series series) => series.Kind.ToString().ToLowerInvariant();

    private static string Number(double? value) => value?.ToString("0.######", CultureInfo.InvariantCulture) ?? "missing";
}

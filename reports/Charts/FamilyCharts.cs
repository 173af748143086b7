using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Reports.Charts;

/// <summary>Folds the charts of an indexed name's elements into one of their total, and a heat map for each dimension.</summary>
internal static class FamilyCharts
{
    /// <summary>The rows of a map that a decision is read from: enough for a country's provinces, on about one page.</summary>
    public const int FullRows = 128;

    /// <summary>The rows of any other map: enough for a country's regions, in about the height of a chart.</summary>
    public const int SummaryRows = 24;

    // Epidemiologists compare places by their rates for so many people.
    private const double RateBase = 100_000;

    /// <summary>A name that stands alone keeps its own chart. The bands of elements do not add up, so a total has none.</summary>
    /// <param name="scenario">The model.</param>
    /// <param name="totals">The names.</param>
    /// <param name="chartOf">The chart of one element.</param>
    /// <param name="mapped">The name of the line to map; by default it is the result, or else the last.</param>
    /// <param name="rows">The most rows of a map; 0 leaves the maps out.</param>
    public static IEnumerable<Chart> Folded(
        this Scenario scenario, IEnumerable<Total> totals, Func<Member, Chart> chartOf, string? mapped = null,
        int rows = SummaryRows) =>
        totals.SelectMany(total =>
            total.Family is null ? [chartOf(total.Members[0])] : Fold(scenario, total, chartOf, mapped, rows));

    /// <summary>The charts of some names, with those of one family folded.</summary>
    public static IEnumerable<Chart> Folded(
        this Scenario scenario, IEnumerable<string> names, Func<string, Chart> chartOf, string? mapped = null) =>
        scenario.Folded(Totals.Of(scenario).Group(names), member => chartOf(member.Name), mapped);

    /// <summary>
    /// A map for each axis. Amounts are per head where that is known, or the largest place would be all that shows.
    /// </summary>
    /// <param name="scenario">The model.</param>
    /// <param name="total">The elements.</param>
    /// <param name="frame">Has the axis of time, the unit, and the start of the title.</param>
    /// <param name="times">Those of every series.</param>
    /// <param name="series">The values of an element.</param>
    /// <param name="rows">The most rows of a map.</param>
    public static IEnumerable<Chart> Maps(
        this Scenario scenario, Total total, Chart frame, ImmutableArray<double> times,
        Func<Member, ImmutableArray<double>> series, int rows)
    {
        Population population = Totals.Of(scenario).Population;
        foreach ((int axis, Dimension dimension) in total.Family!.Dimensions.Index().Where(each => each.Item.Count > 1))
        {
            double[]? people = total.IsSum && population.CountsPeople && population.Covers(dimension)
                ? population.Over(dimension)
                : null;
            HeatRow[] all =
            [
                .. from label in total.By(axis)
                   let factor = people is null ? 1 : RateBase / people[label.Position]
                   select new HeatRow(label.Total.Name, [.. label.Total.Along(series).Select(value => factor * value)]),
            ];
            if (all.Any(row => row.Peak > 0))
            {
                yield return frame with
                {
                    Title = $"{frame.Title} by {dimension.Name}",
                    ValueAxis = people is null ? frame.ValueAxis : $"{frame.ValueAxis} per 100,000 people".TrimStart(),
                    Lines = [],
                    Map = new HeatMap(times, all).Within(rows),
                };
            }
        }
    }

    private static IEnumerable<Chart> Fold(Scenario scenario, Total total, Func<Member, Chart> chartOf, string? mapped, int rows)
    {
        Dictionary<int, Chart> charts = total.Members.ToDictionary(member => member.Place, chartOf);
        Chart fullest = charts.Values.MaxBy(chart => chart.Lines.Count)!;
        Chart frame = new(scenario.Label(total.Name), fullest.XAxis, fullest.ValueAxis, []) { XScale = fullest.XScale };
        Dictionary<int, ChartLine>[] lines = [.. fullest.Lines.Select(line => Aligned(charts, line))];
        yield return frame with
        {
            Title = scenario.Title(total),
            Lines = [.. lines.Select(same => same[total.Place] with { Values = total.Along(each => same[each.Place].Values) })],
            Markers = fullest.Markers,
        };

        Dictionary<int, ChartLine>? shown = lines.LastOrDefault(same => same[total.Place].Name == mapped)
            ?? lines.LastOrDefault(same => same[total.Place].Role == LineRole.Result)
            ?? lines.LastOrDefault();
        if (rows > 0 && shown?[total.Place] is { Values.IsEmpty: false } first)
        {
            frame = frame with { ValueAxis = $"{(lines.Length > 1 ? $"{first.Name}: " : "")}{frame.ValueAxis}".Trim(':', ' ') };
            foreach (Chart map in scenario.Maps(total, frame, first.Times, member => shown[member.Place].Values, rows))
            {
                yield return map;
            }
        }
    }

    /// <summary>Each chart's version of a line, on the same times. It is NaN where an element has no value.</summary>
    private static Dictionary<int, ChartLine> Aligned(Dictionary<int, Chart> charts, ChartLine like)
    {
        Dictionary<int, ChartLine> lines = charts.ToDictionary(
            chart => chart.Key,
            chart => chart.Value.Lines.FirstOrDefault(line => line.Name == like.Name && line.Role == like.Role)
                ?? like with { Values = [.. like.Values.Select(_ => double.NaN)] });
        if (like.IsSteps || lines.Values.All(line => line.Times.SequenceEqual(like.Times)))
        {
            return lines;
        }

        ImmutableArray<double> times = [.. lines.Values.SelectMany(line => line.Times).Distinct().Order()];
        return lines.ToDictionary(each => each.Key, each => On(each.Value));

        ChartLine On(ChartLine line)
        {
            ILookup<double, double> known = line.Times.Zip(line.Values).ToLookup(at => at.First, at => at.Second);
            return line with { Times = times, Values = [.. times.Select(time => known[time].LastOrDefault(double.NaN))] };
        }
    }
}

using System.Collections.Immutable;
using System.Text;
using System.Xml.Linq;
using EpiMpc.Scenarios;
using static System.FormattableString;

namespace EpiMpc.Reports.Charts;

/// <summary>
/// Draws a heat map. All cells of one colour are one path, which makes a map of a hundred rows a tenth of the size that a
/// rectangle for each would be.
/// </summary>
internal sealed class HeatMapSvg
{
    private const int Width = 400;
    private const int Right = Width - 14;
    private const int Top = 46;
    private const int Footer = 76;
    private const int LongestLabel = 18;
    private const int LongestTitle = 42;
    private const int MostTicks = 6;

    // Rows are as high as fills the height of an ordinary chart, within what a label needs and what still looks like a row.
    private const int UsualHeight = 200;
    private const int LowestRow = 11;
    private const int HighestRow = 28;

    // Okabe and Ito's vermilion, which no colour of the scale is near.
    private const string BreachColour = "#D55E00";

    // ColorBrewer's YlGnBu, which darkens steadily and so also reads in grey.
    private static readonly string[] Colours =
        ["#ffffd9", "#edf8b1", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#253494", "#081d58"];

    private static readonly XNamespace Svg = "http://www.w3.org/2000/svg";

    private readonly Chart _chart;
    private readonly HeatMap _map;
    private readonly ImmutableArray<double> _edges;
    private readonly int _rowHeight;
    private readonly int _fontSize;
    private readonly int _left;
    private readonly double _low;
    private readonly double _high;

    private HeatMapSvg(Chart chart, HeatMap map)
    {
        _chart = chart;
        _map = map;
        _edges = map.Edges;
        _rowHeight = Math.Clamp(UsualHeight / map.Rows.Count, LowestRow, HighestRow);
        _fontSize = Math.Min(12, _rowHeight - 1);
        var ruler = new TextRuler();
        _left = 10 + (int)map.Rows.Max(row => ruler.MeasureText(Label(row), "", _fontSize, 0).Width);
        double[] values = [.. map.ScaleRows.SelectMany(row => row.Values).Where(IsOnScale).DefaultIfEmpty(0)];
        _high = values.Max();

        // A scale starts at zero unless that would leave most of its colours unused.
        _low = values.Min() is var least && least > 0 && least < _high / 2 ? 0 : least;
    }

    private int Bottom => Top + (_rowHeight * _map.Rows.Count);

    public static string Render(Chart chart, HeatMap map) =>
        new HeatMapSvg(chart, map).Draw().ToString(SaveOptions.DisableFormatting);

    private static string Label(HeatRow row) => ChartSvg.Plain(row.Label, LongestLabel);

    private static XElement Text(double x, double y, string text, params object[] style) =>
        new(Svg + "text", new XAttribute("x", Math.Round(x)), new XAttribute("y", Math.Round(y)), style, text);

    private static XElement Group(string anchor, int size, params object[] content) =>
        new(Svg + "g", new XAttribute("text-anchor", anchor), new XAttribute("font-size", size), content);

    private static XElement Path(string commands, string fill, string stroke = "none") =>
        new(Svg + "path", new XAttribute("d", commands), new XAttribute("fill", fill), new XAttribute("stroke", stroke));

    private static string Box(int x, int y, int width, int height) => Invariant($"M{x} {y}h{width}v{height}h{-width}z");

    private XElement Draw()
    {
        string title = ChartSvg.Plain(_chart.Title, LongestTitle);
        string subtitle = string.Join("; ", new[] { _chart.ValueAxis, _map.Note }.Where(part => part.Length > 0));
        return new XElement(
            Svg + "svg",
            new XAttribute("width", Width),
            new XAttribute("height", Bottom + Footer),
            new XAttribute("viewBox", Invariant($"0 0 {Width} {Bottom + Footer}")),
            new XAttribute("role", "img"),
            new XAttribute("font-family", "Arial, Helvetica, sans-serif"),
            new XAttribute("shape-rendering", "crispEdges"),
            new XElement(Svg + "title", title),
            Path(Box(0, 0, Width, Bottom + Footer), "white"),
            Group("middle", 15, Text(Width / 2, 22, title, new XAttribute("font-weight", "bold"))),
            Group("middle", 12, Text(Width / 2, 38, ChartSvg.Plain(subtitle, 66)), TimeAxis()),
            Cells(),
            Path(Box(_left, Top, Right - _left, Bottom - Top), "none", "#888888"),
            Group("end", _fontSize, _map.Rows.Select((row, i) =>
                Text(_left - 4, Top + ((i + 0.5) * _rowHeight) + (0.35 * _fontSize), Label(row)))),
            Legend());
    }

    private bool IsOnScale(double value) => ChartLine.IsDrawable(value) && _map.IsBreach?.Invoke(value) != true;

    private string? ColourOf(double value) => value switch
    {
        _ when !ChartLine.IsDrawable(value) => null,
        _ when !IsOnScale(value) => BreachColour,
        _ when _high == _low => Colours[0],
        _ => Colours[Math.Min(Colours.Length - 1, (int)(Colours.Length * (value - _low) / (_high - _low)))],
    };

    private int X(double time) => _left + (int)Math.Round((Right - _left) * (time - _edges[0]) / (_edges[^1] - _edges[0]));

    // Breaches are drawn last and at least a unit wide, so that the briefest still shows.
    private IEnumerable<XElement> Cells()
    {
        OrderedDictionary<string, StringBuilder> paths = new(Colours.Append(BreachColour).ToDictionary(
            colour => colour, _ => new StringBuilder()));
        foreach ((int i, HeatRow row) in _map.Rows.Index())
        {
            string?[] colours = [.. row.Values.Select(ColourOf)];
            int first = 0;
            foreach (int end in Enumerable.Range(1, colours.Length)
                .Where(k => k == colours.Length || colours[k] != colours[k - 1]))
            {
                int width = Math.Max(X(_edges[end]) - X(_edges[first]), colours[first] == BreachColour ? 1 : 0);
                if (width > 0 && colours[first] is { } colour)
                {
                    paths[colour].Append(Box(X(_edges[first]), Top + (i * _rowHeight), width, _rowHeight));
                }

                first = end;
            }
        }

        return paths.Where(path => path.Value.Length > 0).Select(path => Path($"{path.Value}", path.Key));
    }

    private IEnumerable<XElement> TimeAxis()
    {
        DateAxis? dates = _chart.XScale == Scale.Dates ? new DateAxis(_edges[0], _edges[^1]) : null;
        foreach (double tick in dates?.Ticks ?? Ticks())
        {
            yield return Path(Invariant($"M{X(tick)} {Bottom}v4"), "none", "#888888");
            yield return Text(X(tick), Bottom + 17, dates?.Label(tick) ?? Wording.Number(tick));
        }

        yield return Text((_left + Right) / 2, Bottom + 33, dates?.Years ?? ChartSvg.Plain(_chart.XAxis));
    }

    private IEnumerable<double> Ticks()
    {
        double step = ChartAxes.RoundStep((_edges[^1] - _edges[0]) / MostTicks);
        double first = Math.Ceiling(_edges[0] / step);
        return Enumerable.Range(0, MostTicks + 1).Select(k => (first + k) * step).Where(tick => tick <= _edges[^1]);
    }

    private IEnumerable<XElement> Legend()
    {
        const int Swatch = 14;
        const int BreachAt = 312;
        bool hasBreach = _map.Rows.Any(row => row.Values.Any(value => ColourOf(value) == BreachColour));
        int left = hasBreach ? 100 : (Width - (Swatch * Colours.Length)) / 2;
        int y = Bottom + 46;
        return
        [
            .. Colours.Select((colour, i) => Path(Box(left + (i * Swatch), y, Swatch, Swatch), colour)),
            Group("end", 12, Text(left - 5, y + 11, Wording.Number(_low, 3))),
            Group("start", 12, Text(left + (Swatch * Colours.Length) + 5, y + 11, Wording.Number(_high, 3))),
            .. hasBreach
                ? [Path(Box(BreachAt, y, Swatch, Swatch), BreachColour),
                    Group("start", 12, Text(BreachAt + 19, y + 11, "broken"))]
                : Array.Empty<XElement>(),
        ];
    }
}

using System.Xml.Linq;
using OxyPlot;
using OxyPlot.Axes;
using OxyPlot.Legends;
using OxyPlot.Series;

namespace EpiMpc.Reports.Charts;

/// <summary>Draws a chart as an SVG element that can stand in a page or in a file of its own.</summary>
internal static class ChartSvg
{
    private const int Width = 400;
    private const int Height = 320;
    private const int LongestTitle = 44;
    private const int LongestAxisTitle = 34;

    /// <param name="chart">What to draw.</param>
    /// <param name="id">Unique in the page, because all its SVG elements share one space of identifiers.</param>
    public static string Render(Chart chart, string id)
    {
        var model = new PlotModel
        {
            Title = Plain(chart.Title, LongestTitle),
            TitleFontSize = 15,
            DefaultFont = "Arial, Helvetica, sans-serif",
            IsLegendVisible = chart.Lines.Count > 1,
            DefaultFontSize = 13,
            Background = OxyColors.White,
            PlotAreaBorderColor = OxyColor.Parse("#888888"),
            Padding = new OxyThickness(8, 8, 14, 4),
        };
        model.Legends.Add(new Legend
        {
            LegendPlacement = LegendPlacement.Outside,
            LegendPosition = LegendPosition.BottomCenter,
            LegendOrientation = LegendOrientation.Horizontal,
            LegendFontSize = 12,
            LegendItemSpacing = 12,
            LegendSymbolLength = 22,
            LegendMargin = 2,
            LegendPadding = 4,
        });
        LineSeries[] series = [.. chart.Lines.Select(Series)];
        model.Axes.Add(
            Styled(new LinearAxis { Position = AxisPosition.Bottom, MinimumPadding = 0, MaximumPadding = 0 }, chart.TimeAxis));
        model.Axes.Add(ValueAxis(chart, series));
        Array.ForEach(series, model.Series.Add);
        string drawn = new SvgExporter { Width = Width, Height = Height, IsDocument = false, TextMeasurer = new TextRuler() }
            .ExportToString(model);
        return model.GetLastPlotException() is { } failure
            ? throw new InvalidOperationException($"The chart of {model.Title} could not be drawn.", failure)
            : Embeddable(XElement.Parse(drawn.TrimStart('\uFEFF')), id, model.Title);
    }

    // The colours are from Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
    private static LineSeries Series(ChartLine line)
    {
        (string colour, LineStyle style, double thickness) = line.Role switch
        {
            LineRole.Result => ("#0072B2", LineStyle.Solid, 2.2),
            LineRole.Nominal => ("#222222", LineStyle.Dash, 1.2),
            LineRole.FixedPlan => ("#E69F00", LineStyle.DashDot, 1.8),
            LineRole.Samples => ("#0072B2", LineStyle.None, 0),
            LineRole.Bound => ("#555555", LineStyle.Dot, 1.6),
            _ => ("#CC79A7", LineStyle.LongDash, 1.8),
        };
        var series = new LineSeries
        {
            Title = line.Name.Length > 0 ? Plain(line.Name, LongestAxisTitle) : null,
            Color = OxyColor.Parse(colour),
            LineStyle = style,
            StrokeThickness = thickness,
            MarkerType = line.Role == LineRole.Samples ? MarkerType.Circle : MarkerType.None,
            MarkerFill = OxyColor.Parse(colour),
            MarkerSize = line.Values.Length > 40 ? 1.5 : 3,
            MinimumSegmentLength = 0.5,
            EdgeRenderingMode = EdgeRenderingMode.PreferGeometricAccuracy,
        };
        series.Points.AddRange(LinePoints.Of(line));
        return series;
    }

    private static Axis ValueAxis(Chart chart, LineSeries[] series)
    {
        double[] values =
            [.. series.SelectMany(line => line.Points).Select(point => point.Y).Where(double.IsFinite).DefaultIfEmpty(0)];
        double low = values.Min(), high = values.Max();
        if (chart.HiddenTarget() is { } target)
        {
            double floor = Math.Max(values.Where(value => value > 0).Min(), 1e-3 * target) / 2;
            foreach (LineSeries line in series)
            {
                DataPoint[] clipped = [.. line.Points.Select(point => new DataPoint(point.X, Math.Max(point.Y, floor / 2)))];
                line.Points.Clear();
                line.Points.AddRange(clipped);
            }

            return Styled(new LogarithmicAxis { Minimum = floor, Maximum = 1.5 * high }, chart.ValueAxis, ", log scale");
        }

        // Rounding noise in a constant must not be magnified into a curve.
        double size = Math.Max(Math.Abs(low), Math.Abs(high));
        double margin = size < 1e-300 ? 1 : high - low < 1e-5 * size ? 0.05 * size : 0.05 * (high - low);
        return Styled(new LinearAxis { Minimum = low - margin, Maximum = high + margin, IntervalLength = 36 }, chart.ValueAxis);
    }

    private static Axis Styled(Axis axis, string title, string suffix = "")
    {
        axis.Title = Plain(title, LongestAxisTitle - suffix.Length) + suffix;
        axis.ClipTitle = false;
        axis.AxisTitleDistance = 8;
        axis.LabelFormatter = value => Wording.Number(value, 7);
        axis.MajorGridlineStyle = LineStyle.Solid;
        axis.MajorGridlineColor = OxyColor.Parse("#EBEBEB");
        axis.TicklineColor = OxyColor.Parse("#888888");
        axis.MajorTickSize = 4;
        axis.MinorTickSize = 0;
        return axis;
    }

    /// <summary>OxyPlot reads <c>^{</c> and <c>_{</c> as markup, and XML has no way to write two of the non-characters.</summary>
    private static string Plain(string text, int length) => Wording.Shorten(
        text.Replace("^{", "^ {").Replace("_{", "_ {").Replace('\uFFFE', '\uFFFD').Replace('\uFFFF', '\uFFFD'), length);

    private static string Embeddable(XElement svg, string id, string title)
    {
        foreach (XAttribute attribute in svg.Descendants().Attributes())
        {
            attribute.Value = attribute.Name.LocalName switch
            {
                "id" => $"{id}-{attribute.Value}",
                "clip-path" => attribute.Value.Replace("#", $"#{id}-"),
                _ => attribute.Value,
            };
        }

        svg.SetAttributeValue("viewBox", $"0 0 {Width} {Height}");
        svg.SetAttributeValue("role", "img");
        svg.AddFirst(new XElement(svg.Name.Namespace + "title", title));
        return svg.ToString(SaveOptions.DisableFormatting);
    }
}

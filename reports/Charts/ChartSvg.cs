using System.Xml.Linq;
using EpiMpc.Scenarios;
using OxyPlot;
using OxyPlot.Legends;
using OxyPlot.Series;

namespace EpiMpc.Reports.Charts;

/// <summary>Draws a chart as an SVG element that can stand in a page or in a file of its own.</summary>
internal static class ChartSvg
{
    private const int Width = 400;
    private const int LeadWidth = 500;
    private const int UsualHeight = 320;
    private const int LongestTitle = 44;

    /// <param name="chart">What to draw.</param>
    /// <param name="id">Unique in the page, because all its SVG elements share one space of identifiers.</param>
    /// <param name="isLead">Whether it leads a page, where it has more room.</param>
    public static string Render(Chart chart, string id, bool isLead = false)
    {
        if (chart.Map is { } map)
        {
            return HeatMapSvg.Render(chart, map);
        }

        int width = isLead ? LeadWidth : Width;
        int height = chart.Bars.Count > 0 ? 110 + (26 * chart.Bars.Count) : UsualHeight;
        var model = new PlotModel
        {
            Title = Plain(chart.Title, LongestTitle),
            TitleFontSize = 15,
            DefaultFont = "Arial, Helvetica, sans-serif",
            IsLegendVisible = chart.Lines.Count + chart.Bands.Count > 1 || chart.Cells is not null,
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
        XYAxisSeries[] series = [.. ChartSeries.Of(chart)];
        Array.ForEach(series, model.Series.Add);
        Array.ForEach(ChartAxes.Fit(chart, series), model.Axes.Add);
        foreach (ChartMarker marker in chart.Markers.Where(marker => ChartLine.IsDrawable(marker.At)))
        {
            model.Annotations.Add(ChartSeries.Marker(marker));
        }

        string drawn = new SvgExporter { Width = width, Height = height, IsDocument = false, TextMeasurer = new TextRuler() }
            .ExportToString(model);
        return model.GetLastPlotException() is { } failure
            ? throw new InvalidOperationException($"The chart of {model.Title} could not be drawn.", failure)
            : Embeddable(XElement.Parse(drawn.TrimStart('\uFEFF')), id, model.Title, width, height);
    }

    /// <summary>OxyPlot reads <c>^{</c> and <c>_{</c> as markup, and XML has no way to write two of the non-characters.</summary>
    public static string Plain(string text, int length = 34) => Wording.Shorten(
        text.Replace("^{", "^ {").Replace("_{", "_ {").Replace('\uFFFE', '\uFFFD').Replace('\uFFFF', '\uFFFD'), length);

    private static string Embeddable(XElement svg, string id, string title, int width, int height)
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

        svg.SetAttributeValue("viewBox", $"0 0 {width} {height}");
        svg.SetAttributeValue("role", "img");
        svg.AddFirst(new XElement(svg.Name.Namespace + "title", title));
        return svg.ToString(SaveOptions.DisableFormatting);
    }
}

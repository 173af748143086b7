using System.Collections.Immutable;
using OxyPlot;
using OxyPlot.Annotations;
using OxyPlot.Series;

namespace EpiMpc.Reports.Charts;

/// <summary>How each part of a chart looks.</summary>
internal static class ChartSeries
{
    // The colours are from Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
    private static readonly (string Colour, LineStyle Dashes, MarkerType Mark)[] Styles =
    [
        ("#0072B2", LineStyle.Solid, MarkerType.Circle),
        ("#D55E00", LineStyle.Dash, MarkerType.Triangle),
        ("#009E73", LineStyle.DashDot, MarkerType.Square),
        ("#E69F00", LineStyle.LongDash, MarkerType.Diamond),
        ("#CC79A7", LineStyle.DashDotDot, MarkerType.Circle),
        ("#56B4E9", LineStyle.LongDashDot, MarkerType.Triangle),
        ("#222222", LineStyle.Dot, MarkerType.Circle),
    ];

    private static readonly OxyColor Ink = OxyColor.Parse("#555555");

    /// <summary>Returns the series in the order of drawing, from the back to the front.</summary>
    public static IEnumerable<XYAxisSeries> Of(Chart chart) =>
    [
        .. chart.Cells is { } cells ? cells.Classes.Select((_, index) => Cells(cells, index)) : [],
        .. chart.Bands.Select((band, i) => Band(band, chart.Bands.Take(i).Count(other => other.Style == band.Style))),
        .. chart.Bars.SelectMany((bar, row) => Bar(bar, row)),
        .. chart.Lines.Select((line, i) => Line(
            line, line.Style ?? chart.Lines.Take(i).Count(other => other.Role == line.Role), MarkSize(chart, line))),
    ];

    public static Annotation Marker(ChartMarker marker) => new LineAnnotation
    {
        Type = LineAnnotationType.Vertical,
        X = marker.At,
        Color = Ink,
        LineStyle = LineStyle.Dash,

        // The blank line keeps the name clear of the marker, and of a control that jumps there.
        Text = marker.Name.Length > 0 ? Legend(marker.Name) + "\n\u00A0" : null,
        TextColor = Ink,
        FontSize = 11,
        TextVerticalAlignment = VerticalAlignment.Bottom,
    };

    // All classes of points share a size, or the commonest would be the faintest.
    private static double MarkSize(Chart chart, ChartLine line) => line.Role == LineRole.Points
        ? chart.Lines.Where(other => other.Role == line.Role).Sum(other => other.Values.Length) switch
        {
            > 2_000 => 1,
            > 400 => 1.5,
            > 10 => 2.5,
            _ => 5,
        }
        : line.Values.Length switch { > 400 => 1, > 40 => 1.5, _ => 3 };

    private static LineSeries Line(ChartLine line, int style, double markSize)
    {
        (string styleColour, LineStyle dashes, MarkerType mark) = Styles[style % Styles.Length];
        (string colour, dashes, double thickness) = line.Role switch
        {
            LineRole.Result => ("#0072B2", LineStyle.Solid, 2.2),
            LineRole.Nominal => ("#222222", LineStyle.Dash, 1.2),
            LineRole.FixedPlan => ("#E69F00", LineStyle.DashDot, 1.8),
            LineRole.Baseline => ("#009E73", LineStyle.Dash, 1.8),
            LineRole.Samples => ("#0072B2", LineStyle.None, 0),
            LineRole.Bound => ("#555555", LineStyle.Dot, 1.6),
            LineRole.Target => ("#CC79A7", LineStyle.LongDash, 1.8),
            LineRole.Series => (styleColour, dashes, 1.8),
            _ => (styleColour, LineStyle.None, 0),
        };
        var series = new LineSeries
        {
            Title = Legend(line.Name),
            Color = OxyColor.Parse(colour),
            LineStyle = dashes,
            StrokeThickness = thickness,
            MarkerType =
                line.Role switch { LineRole.Samples => MarkerType.Circle, LineRole.Points => mark, _ => MarkerType.None },
            MarkerFill = OxyColor.Parse(colour),
            MarkerSize = markSize,
            MarkerResolution = line.Values.Length > 2_000 ? 2 : 0,
            MinimumSegmentLength = 0.5,
            EdgeRenderingMode = EdgeRenderingMode.PreferGeometricAccuracy,
        };
        series.Points.AddRange(LinePoints.Of(line));
        return series;
    }

    // An inner band is darker in itself, so that the legend tells it from the outer ones.
    private static AreaSeries Band(ChartBand band, int depth)
    {
        var series = new AreaSeries
        {
            Title = Legend(band.Name),
            Fill = OxyColor.FromAColor((byte)(band.IsOutlined ? 22 : Math.Min(55 + (35 * depth), 160)), Colour(band.Style)),
            Color = band.IsOutlined ? OxyColor.FromAColor(150, Colour(band.Style)) : OxyColors.Transparent,
            StrokeThickness = band.IsOutlined ? 0.7 : 0,
            MinimumSegmentLength = 0.5,
        };
        series.Points.AddRange(Edge(band.Low));
        series.Points2.AddRange(Edge(band.High));
        return series;

        IEnumerable<DataPoint> Edge(ImmutableArray<double> values) =>
            LinePoints.Of(new ChartLine("", LineRole.Series, band.Times, values)).Where(point => point.IsDefined());
    }

    private static IEnumerable<XYAxisSeries> Bar(ChartBar bar, int row)
    {
        if (ChartLine.IsDrawable(bar.From) && ChartLine.IsDrawable(bar.Value))
        {
            RectangleBarSeries filled = Filled("", Colour(bar.Style));
            filled.Items.Add(new RectangleBarItem(bar.From, -row - 0.32, bar.Value, -row + 0.32));
            yield return filled;
        }

        if (bar.Interval is (double low, double high) && ChartLine.IsDrawable(low) && ChartLine.IsDrawable(high))
        {
            yield return new LineSeries { Color = OxyColors.Black, Points = { new(low, -row), new(high, -row) } };
        }
    }

    // Neighbours of one class in a row are one rectangle, which keeps a fine grid small.
    private static RectangleBarSeries Cells(ChartCells cells, int index)
    {
        RectangleBarSeries series = Filled(
            cells.Classes[index],
            cells.IsOrdered
                ? OxyPalettes.Viridis().Colors[^(1 + (160 * index / Math.Max(1, cells.Classes.Length - 1)))]
                : OxyColor.Interpolate(Colour(index), OxyColors.White, 0.35));
        for (int row = 0; row + 1 < cells.YEdges.Length; row++)
        {
            int first = 0;
            for (int column = 0; column < cells.XEdges.Length; column++)
            {
                if (column + 1 == cells.XEdges.Length || cells.ClassAt(column, row) != index)
                {
                    if (column > first)
                    {
                        series.Items.Add(
                            new(cells.XEdges[first], cells.YEdges[row], cells.XEdges[column], cells.YEdges[row + 1]));
                    }

                    first = column + 1;
                }
            }
        }

        return series;
    }

    private static RectangleBarSeries Filled(string name, OxyColor colour) => new()
    {
        Title = Legend(name),
        FillColor = colour,
        StrokeThickness = 0,
        LabelFormatString = null,
        EdgeRenderingMode = EdgeRenderingMode.PreferSharpness,
    };

    private static OxyColor Colour(int style) => OxyColor.Parse(Styles[style % Styles.Length].Colour);

    private static string? Legend(string name) => name.Length > 0 ? ChartSvg.Plain(name) : null;
}

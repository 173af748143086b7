using System.Globalization;
using EpiMpc.Scenarios;
using OxyPlot;
using OxyPlot.Axes;
using OxyPlot.Series;

namespace EpiMpc.Reports.Charts;

/// <summary>The two axes of a chart, wide enough for all that it shows.</summary>
internal static class ChartAxes
{
    private const int LongestTitle = 34;

    /// <summary>Makes the axes, and lifts the points that a logarithmic one cannot show to just below its end.</summary>
    public static Axis[] Fit(Chart chart, XYAxisSeries[] series)
    {
        DataPoint[] points = [.. series.SelectMany(Corners)];
        double[] xs = Drawable(points.Select(point => point.X).Concat(chart.Markers.Select(marker => marker.At)));
        double[] ys = Drawable(points.Select(point => Math.Min(point.Y, chart.Ceiling)).Concat(chart.ShowsZero ? [0] : []));
        bool isScattered = chart.Bars.Count > 0 || chart.Lines.Any(line => line.Role == LineRole.Points);
        Axis across = Of(chart.XScale, chart.XAxis, xs, isScattered && chart.Cells is null ? 0.03 : 0);
        across.Position = AxisPosition.Bottom;
        if (chart.Bars.Count > 0)
        {
            return [across, Names(chart.Bars)];
        }

        double? target = chart.ValueScale is null ? chart.HiddenTarget() : null;
        Scale scale = target is null ? chart.ValueScale ?? Scale.Linear : Scale.Logarithmic;
        Axis up = Of(scale, chart.ValueAxis, ys, chart.Cells is null ? 0.05 : 0, 1e-3 * target);
        up.LabelFormatter = Grouped;
        up.IntervalLength = up is LogarithmicAxis ? up.IntervalLength : 36;
        foreach (List<DataPoint> edge in up is LogarithmicAxis ? series.SelectMany(Edges) : [])
        {
            DataPoint[] lifted = [.. edge.Select(point => new DataPoint(point.X, Math.Max(point.Y, up.Minimum / 2)))];
            edge.Clear();
            edge.AddRange(lifted);
        }

        return [across, up];
    }

    /// <summary>Returns the smallest of 1, 2 and 5 times a power of ten that is at least this large.</summary>
    public static double RoundStep(double least)
    {
        double power = Math.Pow(10, Math.Floor(Math.Log10(least)));
        return power * ((int[])[1, 2, 5]).FirstOrDefault(factor => factor * power >= least, 10);
    }

    private static Axis Of(Scale scale, string title, double[] values, double padding, double? least = null)
    {
        double low = values.Min();
        double high = values.Max();
        if (scale == Scale.Logarithmic && high > 1e-280)
        {
            low = Math.Max(values.Where(value => value > 0).Min(), least ?? 1e-12 * high);
            (double below, double above) = padding > 0 || low >= high ? (2, 1.5) : (1, 1);
            return Styled(new LogarithmicAxis { Minimum = low / below, Maximum = above * high }, title, ", log scale");
        }

        if (scale == Scale.Dates)
        {
            double days = Math.Max(padding * (high - low), high - low < 2 ? 1 : 0);
            var dates = new DateAxis(low - days, high + days);
            Styled(dates, title.Length > 0 ? title : dates.Years).LabelFormatter = dates.Label;
            return dates;
        }

        // Rounding noise in a constant must not be magnified into a curve.
        double size = Math.Max(Math.Abs(low), Math.Abs(high));
        double margin = size switch
        {
            < 1e-300 => 1,
            _ when high - low < 1e-5 * size => 0.05 * size,
            _ => padding * (high - low),
        };
        return Styled(new LinearAxis { Minimum = low - margin, Maximum = high + margin }, title);
    }

    private static LinearAxis Names(IReadOnlyList<ChartBar> bars) => new()
    {
        Minimum = 0.4 - bars.Count,
        Maximum = 0.6,
        MajorStep = 1,
        MinorStep = 1,
        TickStyle = TickStyle.None,
        LabelFormatter = row => ChartSvg.Plain(bars.ElementAtOrDefault((int)Math.Round(-row))?.Name ?? "", 22),
    };

    private static Axis Styled(Axis axis, string title, string suffix = "")
    {
        axis.Title = (ChartSvg.Plain(title, LongestTitle - suffix.Length) + suffix).TrimStart(',', ' ');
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

    // Only the value axis groups its thousands, since the other may count years.
    private static string Grouped(double value) => Math.Abs(value) is >= 1e3 and < 1e9 && double.IsInteger(value)
        ? value.ToString("N0", CultureInfo.InvariantCulture)
        : Wording.Number(value, 7);

    private static double[] Drawable(IEnumerable<double> values) => [.. values.Where(ChartLine.IsDrawable).DefaultIfEmpty(0)];

    private static IEnumerable<DataPoint> Corners(XYAxisSeries series) => series is RectangleBarSeries filled
        ? filled.Items.SelectMany(item => new DataPoint[] { new(item.X0, item.Y0), new(item.X1, item.Y1) })
        : Edges(series).SelectMany(edge => edge);

    private static List<DataPoint>[] Edges(XYAxisSeries series) => series switch
    {
        AreaSeries area => [area.Points, area.Points2],
        LineSeries line => [line.Points],
        _ => [],
    };
}

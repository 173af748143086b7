using OxyPlot;

namespace EpiMpc.Reports.Charts;

/// <summary>The points to draw for a line: few enough to keep a page small, with every peak and trough among them.</summary>
internal static class LinePoints
{
    private const int Columns = 200;

    public static List<DataPoint> Of(ChartLine line)
    {
        List<DataPoint> points = [];
        for (int k = 0; k < line.Values.Length; k++)
        {
            double value = ChartLine.IsDrawable(line.Values[k]) ? line.Values[k] : double.NaN;
            points.Add(new DataPoint(line.Times[k], value));
            if (line.IsSteps)
            {
                points.Add(new DataPoint(line.Times[k + 1], value));
            }
        }

        bool isInOrder = line.Role != LineRole.Points
            && line.Times.Zip(line.Times.Skip(1)).All(pair => pair.First <= pair.Second);
        return points.Count > 2 * Columns && isInOrder ? Thin(points) : points;
    }

    private static List<DataPoint> Thin(List<DataPoint> points)
    {
        double start = points[0].X;
        double width = (points[^1].X - start) / Columns;
        SortedSet<int> kept = [0, points.Count - 1];
        foreach (IGrouping<int, int> column in Enumerable.Range(0, points.Count)
            .GroupBy(k => (int)((points[k].X - start) / width)))
        {
            kept.Add(column.MinBy(k => points[k].Y));
            kept.Add(column.Reverse().MaxBy(k => points[k].Y));
        }

        return [.. kept.Select(k => points[k])];
    }
}

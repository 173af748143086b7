using System.Collections.Immutable;

namespace EpiMpc.Reports.Charts;

/// <summary>What a line stands for. Each role has its own dashes or marks as well as its own colour.</summary>
internal enum LineRole
{
    Result,
    Nominal,
    FixedPlan,
    Samples,
    Bound,
    Target,
}

/// <summary>Values over time. With one value fewer than times, each holds over an interval and is drawn as a step.</summary>
internal sealed record ChartLine(string Name, LineRole Role, ImmutableArray<double> Times, ImmutableArray<double> Values)
{
    public bool IsSteps => Values.Length == Times.Length - 1;

    /// <summary>Not NaN, nor so large that the length of an axis would overflow.</summary>
    public static bool IsDrawable(double value) => Math.Abs(value) < 1e300;

    /// <summary>One value for as long as these times last.</summary>
    public static ChartLine Level(string name, LineRole role, ImmutableArray<double> times, double value) =>
        new(name, role, [times[0], times[^1]], [value, value]);
}

/// <summary>One quantity over time. A line with an empty name stays out of the legend.</summary>
internal sealed record Chart(string Title, string TimeAxis, string ValueAxis, IReadOnlyList<ChartLine> Lines)
{
    // Nearer to zero than this share of the axis, a target cannot be told from the axis itself.
    private const double SmallestVisibleShare = 0.05;

    /// <summary>The smallest target, if a linear axis would hide it and a logarithmic one can show the data.</summary>
    public double? HiddenTarget()
    {
        double[] values = [.. Lines.SelectMany(line => line.Values).Where(ChartLine.IsDrawable).DefaultIfEmpty(0)];
        double target = Lines.Where(line => line.Role == LineRole.Target).SelectMany(line => line.Values).DefaultIfEmpty(0).Min();
        return target > 0 && target < SmallestVisibleShare * values.Max() && values.Min() > -1e-3 * target ? target : null;
    }
}

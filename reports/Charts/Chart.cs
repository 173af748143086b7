using System.Collections.Immutable;
using EpiMpc.Scenarios;

namespace EpiMpc.Reports.Charts;

/// <summary>What a line stands for. Each role has its own dashes or marks as well as its own colour.</summary>
internal enum LineRole
{
    Result,
    Nominal,
    FixedPlan,
    Baseline,
    Samples,
    Bound,
    Target,

    /// <summary>One of several lines of equal standing, told apart by <see cref="ChartLine.Style"/>.</summary>
    Series,

    /// <summary>One class of scattered points, in any order, told apart by <see cref="ChartLine.Style"/>.</summary>
    Points,
}

/// <summary>Values over time. With one value fewer than times, each holds over an interval and is drawn as a step.</summary>
internal sealed record ChartLine(string Name, LineRole Role, ImmutableArray<double> Times, ImmutableArray<double> Values)
{
    /// <summary>Which colour, dashes and marks a series or class of points has. By default each takes the next.</summary>
    public int? Style { get; init; }

    public bool IsSteps => Values.Length == Times.Length - 1;

    /// <summary>Not NaN, nor so large that the length of an axis would overflow.</summary>
    public static bool IsDrawable(double value) => Math.Abs(value) < 1e300;

    /// <summary>One value for as long as these times last.</summary>
    public static ChartLine Level(string name, LineRole role, ImmutableArray<double> times, double value) =>
        new(name, role, [times[0], times[^1]], [value, value]);
}

/// <summary>A translucent area in the colour of a style. Nested bands, widest first, make a fan.</summary>
internal sealed record ChartBand(
    string Name, ImmutableArray<double> Times, ImmutableArray<double> Low, ImmutableArray<double> High, int Style = 0)
{
    /// <summary>Whether it is faint and has edges, so that it can be told from the bands that it overlaps.</summary>
    public bool IsOutlined { get; init; }
}

/// <summary>A vertical line with its name written along it.</summary>
internal sealed record ChartMarker(string Name, double At);

/// <summary>A horizontal bar from <c>From</c> to <c>Value</c>, with a whisker if it has an interval.</summary>
internal sealed record ChartBar(
    string Name, double Value, (double Low, double High)? Interval = null, double From = 0, int Style = 0);

/// <summary>Filled cells. Ordered classes run from light to dark; others take the colours of the styles.</summary>
/// <param name="XEdges">The ends of the columns, increasing.</param>
/// <param name="YEdges">The ends of the rows, increasing.</param>
/// <param name="Classes">The legend.</param>
/// <param name="ClassAt">The index of the class at a column and row; -1 leaves the cell empty.</param>
/// <param name="IsOrdered">Whether the classes are ranges of one quantity.</param>
internal sealed record ChartCells(
    ImmutableArray<double> XEdges,
    ImmutableArray<double> YEdges,
    ImmutableArray<string> Classes,
    Func<int, int, int> ClassAt,
    bool IsOrdered = false);

internal enum Scale
{
    Linear,
    Logarithmic,

    /// <summary>The numbers are <see cref="DateOnly.DayNumber"/>s.</summary>
    Dates,
}

/// <summary>
/// Cells, bands, bars, lines and markers, drawn in that order over time or any other quantity. Whatever has an empty name
/// stays out of the legend.
/// </summary>
internal sealed record Chart(string Title, string XAxis, string ValueAxis, IReadOnlyList<ChartLine> Lines)
{
    // Nearer to zero than this share of the axis, a target cannot be told from the axis itself.
    private const double SmallestVisibleShare = 0.05;

    public Scale XScale { get; init; }

    /// <summary>By default it is linear, unless that would hide a target.</summary>
    public Scale? ValueScale { get; init; }

    /// <summary>The value axis ends here at the latest, and whatever rises further runs off the top.</summary>
    public double Ceiling { get; init; } = double.PositiveInfinity;

    /// <summary>Whether the value axis reaches zero, so that heights compare as ratios.</summary>
    public bool ShowsZero { get; init; }

    public IReadOnlyList<ChartBand> Bands { get; init; } = [];

    public IReadOnlyList<ChartMarker> Markers { get; init; } = [];

    /// <summary>The bars run from the top down. Their names take the place of the value axis.</summary>
    public IReadOnlyList<ChartBar> Bars { get; init; } = [];

    public ChartCells? Cells { get; init; }

    /// <summary>If there is one, it is all that is drawn, and the value axis is its unit.</summary>
    public HeatMap? Map { get; init; }

    /// <summary>Makes the chart of one of a model's names over time, with its label and its unit.</summary>
    public static Chart OverTime(Scenario scenario, string name, params ChartLine[] lines) =>
        new(scenario.Title(name), scenario.TimeAxis(), scenario.Unit(name), lines);

    /// <summary>The smallest target, if a linear axis would hide it and a logarithmic one can show the data.</summary>
    public double? HiddenTarget()
    {
        double[] values = [.. Lines.SelectMany(line => line.Values).Where(ChartLine.IsDrawable).DefaultIfEmpty(0)];
        double target = Lines.Where(line => line.Role == LineRole.Target).SelectMany(line => line.Values).DefaultIfEmpty(0).Min();
        return target > 0 && target < SmallestVisibleShare * values.Max() && values.Min() > -1e-3 * target ? target : null;
    }
}

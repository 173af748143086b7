using System.Collections.Immutable;

namespace EpiMpc.Reports.Charts;

/// <summary>One label's values over time: one for each time, or one for each interval. NaN leaves a gap.</summary>
internal sealed record HeatRow(string Label, ImmutableArray<double> Values)
{
    public double Peak => Values.Where(ChartLine.IsDrawable).Select(Math.Abs).DefaultIfEmpty(0).Max();
}

/// <summary>A row for each label of a dimension, with time across and the value as a colour.</summary>
/// <param name="Times">Increasing.</param>
/// <param name="Rows">From the top down.</param>
internal sealed record HeatMap(ImmutableArray<double> Times, IReadOnlyList<HeatRow> Rows)
{
    // A page has room for three panels across, and so many rows fit on a screen.
    private const int TallestPanel = 44;

    /// <summary>Says which values break a limit. They have a colour of their own.</summary>
    public Predicate<double>? IsBreach { get; init; }

    /// <summary>Says which rows these are, if they are not all.</summary>
    public string Note { get; init; } = "";

    /// <summary>The rows that set the scale of colours. The panels of one map share them.</summary>
    public IReadOnlyList<HeatRow> ScaleRows { get; init; } = Rows;

    /// <summary>The ends of the cells. A value at a moment fills the time that is nearer to it than to any other.</summary>
    public ImmutableArray<double> Edges => Times switch
    {
        _ when Rows[0].Values.Length < Times.Length => Times,
        [var only] => [only - 0.5, only + 0.5],
        _ => [Times[0], .. Times.Zip(Times.Skip(1), (earlier, later) => (earlier + later) / 2), Times[^1]],
    };

    /// <summary>The map with at most so many rows. If there are more, it has the highest or the worst, in that order.</summary>
    public HeatMap Within(int rows, Func<HeatRow, double>? severity = null) => Rows.Count <= rows
        ? this
        : this with
        {
            Rows = [.. Rows.OrderByDescending(severity ?? (row => row.Peak)).Take(rows)],
            Note = $"the {(severity is null ? "highest" : "worst")} {rows} of {Rows.Count}",
        };

    /// <summary>A tall map in parts of about equal height, which stand side by side.</summary>
    public IEnumerable<HeatMap> Panels()
    {
        int panels = (Rows.Count + TallestPanel - 1) / TallestPanel;
        return Rows.Chunk((Rows.Count + panels - 1) / panels).Select(rows => this with { Rows = rows });
    }
}

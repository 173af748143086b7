using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Layout;

namespace EpiMpc.Feeds.Reading;

/// <summary>Turns the rows of a reporting triangle into the versions of each value.</summary>
internal static class Triangle
{
    /// <summary>Whether each column repeats what came before it, instead of adding to it.</summary>
    public static bool HoldsTotals(double?[][] rows, Warnings warnings)
    {
        // Increments die away along a row; totals hardly ever fall.
        double[][] filled = [.. rows.Select(row => row.OfType<double>().ToArray()).Where(row => row.Length > 1 && row.Max() > 0)];
        bool holdsTotals = filled.Length > 0 && filled.Count(row => row[^1] >= 0.9 * row.Max()) >= 0.9 * filled.Length;
        if (holdsTotals)
        {
            warnings.Add(0, "the rows of the triangle rise, so its columns were read as running totals; "
                + "if they are to be added up, give --triangle increments");
        }

        return holdsTotals;
    }

    /// <summary>A version for each filled cell that changes the value, or one missing value for a blank row.</summary>
    public static IEnumerable<SeriesPoint> Versions(
        SeriesPoint row, double?[] cells, Delay[] delays, bool holdsTotals, bool isDated)
    {
        double? total = null;
        foreach ((double? cell, Delay delay) in cells.Zip(delays))
        {
            if ((holdsTotals ? cell : cell + (total ?? 0)) is { } next && next != total)
            {
                total = next;
                int days = delay.Periods * (delay.UnitDays ?? (int)(row.End - row.Start));
                yield return row with { Value = total, AsOf = isDated ? row.Date.AddDays(days) : null };
            }
        }

        if (total is null)
        {
            yield return row;
        }
    }
}

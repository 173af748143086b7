using System.Collections.Immutable;
using EpiMpc.Reports.Charts;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Reports.Summaries;

/// <summary>A heat map for the terminal, in characters that every terminal has.</summary>
internal static class TextMap
{
    /// <summary>With its headings, a table of so many rows fits on one screen.</summary>
    public const int MostRows = 24;

    // A column for each week of half a year.
    private const int Columns = 26;
    private const string Shades = ".-=+*#";

    /// <summary>How to read the strips of a map whose highest value is this.</summary>
    public static string Key(double highest) => $"{Shades} run from 0 to {Wording.Number(highest, 3)}";

    /// <summary>Names the span of the strips, as in "day 0 to 182".</summary>
    public static string Heading(Scenario scenario, ImmutableArray<double> times) =>
        $"{scenario.Moment(times[0])} to {Wording.Number(times[^1], 5)}";

    /// <summary>The mean of each of equal parts of the time, as a shade. The row has a value for each interval.</summary>
    public static string Strip(ImmutableArray<double> times, HeatRow row, double highest)
    {
        var schedule = new Schedule(times, [row.Values]);
        return string.Concat(Enumerable.Range(0, Columns).Select(column =>
        {
            double mean = Math.Abs(schedule.Between(At(column), At(column + 1)).Mean(0));
            double share = highest > 0 ? Math.Min(1, mean / highest) : 0;
            return Shades[(int)Math.Round((Shades.Length - 1) * share)];
        }));

        double At(int column) => double.Lerp(times[0], times[^1], (double)column / Columns);
    }
}

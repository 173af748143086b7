using System.Globalization;
using EpiMpc.Reports.Pages;
using EpiMpc.Scenarios;

namespace EpiMpc.Reports.Briefs;

/// <summary>Numbers as a brief gives them.</summary>
internal static class Figures
{
    // Draws cannot tell a chance nearer than this to none, or to certainty, from that end itself.
    private const double FinestChance = 0.01;

    /// <summary>Rounded as far as an estimate deserves, with thousands in groups: 12,300.</summary>
    public static string Rounded(double value)
    {
        double unit = Math.Pow(10, Math.Floor(Math.Log10(Math.Abs(value))) - 2);
        return Math.Abs(value) is >= 100 and < 1e15
            ? (Math.Round(value / unit) * unit).ToString("N0", CultureInfo.InvariantCulture)
            : Wording.Number(value, 3);
    }

    /// <summary>An interval that rounds to one number is left out.</summary>
    public static Figure Between(double median, double low, double high) =>
        new(Rounded(median), Rounded(low) == Rounded(high) ? "" : $"{Rounded(low)} to {Rounded(high)}");

    /// <summary>An estimated chance, which is never given as none or as certain.</summary>
    public static string Chance(double probability) => probability switch
    {
        < FinestChance => "under 1%",
        > 1 - FinestChance => "over 99%",
        _ => Percent(Math.Round(probability, 2)),
    };

    public static string Percent(double share) => $"{Wording.Number(100 * share, 3)}%";
}

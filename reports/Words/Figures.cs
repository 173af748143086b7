using System.Globalization;
using EpiMpc.Scenarios;

namespace EpiMpc.Reports.Words;

/// <summary>Rounds numbers for people.</summary>
internal static class Figures
{
    /// <summary>An interior-point solution stays up to this share of a control's range inside its bounds.</summary>
    public const double NegligibleShare = 1e-5;

    // A few hundred draws cannot tell a chance that is this near to 0 or 1 from 0 or 1 itself.
    private const double FinestChance = 0.01;

    /// <summary>Rounded as far as an estimate deserves, with thousands in groups: 12,300.</summary>
    public static string Rounded(double value)
    {
        double unit = Math.Pow(10, Math.Floor(Math.Log10(Math.Abs(value))) - 2);
        return Math.Abs(value) is >= 100 and < 1e15
            ? (Math.Round(value / unit) * unit).ToString("N0", CultureInfo.InvariantCulture)
            : Wording.Number(value, 3);
    }

    /// <summary>An estimated chance, which is never given as none or as certain.</summary>
    public static string Chance(double probability) => probability switch
    {
        < FinestChance => "under 1%",
        > 1 - FinestChance => "over 99%",
        _ => WholePercent(probability),
    };

    /// <summary>Has three digits, or more where a share short of all would round to 100%.</summary>
    public static string Percent(double share)
    {
        int digits = share is > 0.999 and < 1 ? 6 : 3;
        return double.IsFinite(share) ? $"{Wording.Number(Math.Round(100 * share, 4), digits)}%" : "-";
    }

    public static string WholePercent(double share) => FormattableString.Invariant($"{100 * share:0}%");

    /// <summary>Returns 0 for a value that is negligible beside its range, such as that of a control that is off.</summary>
    public static double SnapToZero(double value, double range) =>
        Math.Abs(value) < NegligibleShare * Math.Abs(range) ? 0 : value;
}

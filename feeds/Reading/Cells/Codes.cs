using System.Text.RegularExpressions;

namespace EpiMpc.Feeds.Reading.Cells;

/// <summary>Finds the numbers that stand for a missing or suppressed value.</summary>
internal static partial class Codes
{
    // A row of nines is a code only if it is this many times any other value.
    private const double LeastCodeRatio = 10;

    /// <summary><c>areChanges</c> says that the values are revisions, among which small negative numbers are usual.</summary>
    public static HashSet<double> In(double[] values, bool areChanges)
    {
        double[] negatives = Array.FindAll(values, value => value < 0);
        HashSet<double> codes = [.. negatives.Where(value => IsNines(-value))];
        negatives = Array.FindAll(negatives, value => !codes.Contains(value));

        // A column with real corrections has other negative numbers too. A single -9 is as likely to be one of those.
        if (!areChanges && negatives.All(value => value == -9 || Negative().IsMatch(UserText.Number(value)))
            && negatives is not [-9])
        {
            codes.UnionWith(negatives);
        }

        double highest = values.DefaultIfEmpty().Max();
        if (IsNines(highest) && Array.FindAll(values, value => value != highest) is { Length: > 2 } others
            && highest > LeastCodeRatio * others.Max())
        {
            codes.Add(highest);
        }

        return codes;
    }

    private static bool IsNines(double value) =>
        UserText.Number(value) is { Length: > 2 } text && text.All(digit => digit == '9');

    [GeneratedRegex("^-(?:9+[789]|88+|77+|666+)$")]
    private static partial Regex Negative();
}

namespace EpiMpc.Studies.Forecasts;

/// <summary>Matches and lists the labels of locations.</summary>
internal static class LocationLabels
{
    // A message stays on a line or two when every location is meant.
    private const int MostListed = 6;

    /// <summary>
    /// The label as a list spells it; null if it is not there. A spreadsheet turns the code 01 into 1, so a code matches without
    /// its leading zeros, unless that would make two match.
    /// </summary>
    public static string? Find(IEnumerable<string> listed, string label)
    {
        if (listed.Contains(label))
        {
            return label;
        }

        bool isCode = label.Length > 0 && label.All(char.IsAsciiDigit);
        string[] alike = [.. listed.Where(each => isCode && each.Length > 0 && each.TrimStart('0') == label.TrimStart('0'))];
        return alike is [var only] ? only : null;
    }

    public static string Listed(IReadOnlyCollection<string> labels) => TextList.Commas(labels.Select(UserText.Quote), MostListed);
}

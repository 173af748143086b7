namespace EpiMpc;

/// <summary>Lists items in a sentence. A list that is cut short ends with how many it leaves out: "a, b and 3 more".</summary>
internal static class TextList
{
    /// <summary>Returns "a, b and c", naming at most so many items.</summary>
    public static string And(IEnumerable<string> items, int most = int.MaxValue)
    {
        string[] all = [.. items];
        return all.Length > most ? Commas(all, most) : Joined(all, "and");
    }

    /// <summary>Returns "a, b or c".</summary>
    public static string Or(IEnumerable<string> items) => Joined([.. items], "or");

    /// <summary>Returns "a, b, c", naming at most so many items.</summary>
    public static string Commas(IEnumerable<string> items, int most)
    {
        string[] all = [.. items];
        string named = string.Join(", ", all.Take(most));
        return all.Length > most ? $"{named} and {all.Length - most} more" : named;
    }

    private static string Joined(string[] items, string conjunction) =>
        items.Length < 2 ? string.Concat(items) : $"{string.Join(", ", items[..^1])} {conjunction} {items[^1]}";
}

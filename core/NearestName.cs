namespace EpiMpc;

/// <summary>Finds the name that a mistyped one was probably meant to be.</summary>
internal static class NearestName
{
    // The distance costs the product of two lengths, and no name is longer than this.
    public const int LongestName = 64;

    private const int LongestList = 16;

    /// <summary>The closest candidate, the first of equals; null if none is close enough to be a slip.</summary>
    public static string? Find(string name, IEnumerable<string> candidates)
    {
        if (name.Length > 2 * LongestName)
        {
            return null;
        }

        string? nearest = null;
        int least = int.MaxValue;
        foreach (string candidate in candidates)
        {
            int longer = Math.Max(name.Length, candidate.Length);
            int allowed = Math.Min(longer - 1, Math.Clamp((longer + 1) / 3, 1, 3));
            int edits = Math.Abs(name.Length - candidate.Length) > allowed ? int.MaxValue : Edits(name, candidate);
            if (edits <= allowed && edits < least)
            {
                nearest = candidate;
                least = edits;
            }
        }

        return nearest;
    }

    /// <summary>
    /// The end of a message about an unknown name: <c>; did you mean 'x'?</c>, or else the candidates if they are few,
    /// or else nothing.
    /// </summary>
    public static string Hint(string name, IEnumerable<string> candidates)
    {
        string[] known = [.. candidates];
        if (Find(name, known) is { } near)
        {
            return $"; did you mean {UserText.Quote(near)}?";
        }

        return known.Length is > 0 and <= LongestList ? $"; expected {UserText.Escape(TextList.Or(known))}" : "";
    }

    /// <summary>Insertions, deletions, replacements and swaps of neighbours; a change of case is free.</summary>
    private static int Edits(string from, string to)
    {
        from = from.ToUpperInvariant();
        to = to.ToUpperInvariant();
        int[,] edits = new int[from.Length + 1, to.Length + 1];
        for (int i = 0; i <= from.Length; i++)
        {
            for (int j = 0; j <= to.Length; j++)
            {
                if (i == 0 || j == 0)
                {
                    edits[i, j] = i + j;
                    continue;
                }

                int replaced = edits[i - 1, j - 1] + (from[i - 1] == to[j - 1] ? 0 : 1);
                edits[i, j] = Math.Min(replaced, Math.Min(edits[i - 1, j], edits[i, j - 1]) + 1);
                if (i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1])
                {
                    edits[i, j] = Math.Min(edits[i, j], edits[i - 2, j - 2] + 1);
                }
            }
        }

        return edits[from.Length, to.Length];
    }
}

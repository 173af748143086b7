using System.Globalization;
using System.Text;

namespace EpiMpc;

/// <summary>Shows a user's input inside a message: on one line, short, and with nothing that a terminal would obey.</summary>
internal static class UserText
{
    private const int LongestQuote = 80;

    public static string Quote(string text) =>
        $"'{Escape(text.Length > LongestQuote ? text[..LongestQuote] + "..." : text)}'";

    /// <summary>Spells out control and invisible characters, and halves of surrogate pairs.</summary>
    public static string Escape(string text)
    {
        var shown = new StringBuilder(text.Length);
        foreach (Rune rune in text.EnumerateRunes())
        {
            bool isHidden = Rune.GetUnicodeCategory(rune) is UnicodeCategory.Control or UnicodeCategory.Format
                or UnicodeCategory.LineSeparator or UnicodeCategory.ParagraphSeparator;
            shown.Append(isHidden ? $"<U+{rune.Value:X4}>" : rune.ToString());
        }

        return shown.ToString();
    }

    /// <summary>Adds the code of a character that could be mistaken for another.</summary>
    public static string Describe(char character) => character switch
    {
        > ' ' and <= '~' => $"'{character}'",
        _ when Escape(character.ToString()) == character.ToString() => $"'{character}' (U+{(int)character:X4})",
        _ => $"U+{(int)character:X4}",
    };

    public static string Number(double value) => value.ToString(CultureInfo.InvariantCulture);
}

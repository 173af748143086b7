using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Cuts the <c>plant</c> section out of a scenario's text, so that the controller never sees it.</summary>
internal static class PlantSection
{
    /// <summary>Every other line keeps its number, so the controller's messages still point into the user's file.</summary>
    public static string Remove(YamlDocument document, string origin)
    {
        var root = (YamlMapping)document.Root;
        for (int index = 0; index < root.Entries.Count; index++)
        {
            if (root.Entries[index].Key == "plant")
            {
                int start = root.Entries[index].Start;
                int end = index + 1 < root.Entries.Count ? root.Entries[index + 1].Start : root.End;
                RejectAliasesInto(document, start, end, origin);
                return root.IsFlow ? Cut(document.Text, start, end) : CutLines(document.Text, start, end);
            }
        }

        return document.Text;
    }

    private static void RejectAliasesInto(YamlDocument document, int start, int end, string origin)
    {
        foreach (YamlAlias alias in document.Aliases)
        {
            if (alias.Start >= end && alias.AnchorStart >= start && alias.AnchorStart < end)
            {
                throw new ScenarioException(
                    origin, alias.Line, "this alias repeats part of the plant section, which the controller never sees");
            }
        }
    }

    private static string CutLines(string text, int start, int end) =>
        Cut(text, StartOfLine(text, start), end >= text.Length ? text.Length : StartOfLine(text, end));

    private static int StartOfLine(string text, int offset) => text.AsSpan(0, offset).LastIndexOf('\n') + 1;

    private static string Cut(string text, int start, int end) =>
        text[..start] + new string('\n', text.AsSpan(start, end - start).Count('\n')) + text[end..];
}

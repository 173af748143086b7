using System.Text;

namespace EpiMpc.Scenarios.Yaml;

/// <summary>Evens out what editors do to text.</summary>
internal static class YamlText
{
    /// <summary>Makes every line end a line feed and every kind of space a plain one, and drops characters of no width.</summary>
    public static string Normalize(string text, string origin)
    {
        var plain = new StringBuilder(text.Length);
        int line = 1;
        for (int index = 0; index < text.Length; index++)
        {
            switch (text[index])
            {
                case '\r' when index + 1 < text.Length && text[index + 1] == '\n':
                case '\uFEFF' or '\u200B' or '\u2060':
                    break;
                case '\n' or '\r' or '\u0085' or '\u2028' or '\u2029':
                    plain.Append('\n');
                    line++;
                    break;
                case not '\t' and var control when char.IsControl(control):
                    throw new ScenarioException(
                        origin, line, $"the control character {UserText.Describe(control)} is not allowed");
                case var other:
                    plain.Append(other != '\t' && char.IsWhiteSpace(other) ? ' ' : other);
                    break;
            }
        }

        return plain.ToString();
    }
}

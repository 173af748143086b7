using System.CommandLine;

namespace EpiMpc.CommandLine;

/// <summary>Makes an option whose value is one of a few words.</summary>
internal static class Choice
{
    /// <summary>The first word is the default.</summary>
    public static Option<string> Option(string name, string description, string[] words)
    {
        string alternatives = TextList.Or(words);
        return ValueOption.Create<string>(name, "NAME", $"{description}: {alternatives}.", alternatives, Parse, words[0]);

        bool Parse(string text, out string word) => words.Contains(word = text);
    }
}

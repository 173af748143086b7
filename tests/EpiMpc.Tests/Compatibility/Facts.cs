using System.Text.Json;
using System.Text.RegularExpressions;

namespace EpiMpc.Tests.Compatibility;

/// <summary>Reduces a program's output to the names that a script can depend on, one to a line.</summary>
internal static class Facts
{
    public static IEnumerable<string> OfHelp(string help)
    {
        string usage = Section(help, "Usage").Single()[0];
        foreach ((int index, Match argument) in Regex.Matches(usage, @"(\[?)<(\w+)>").Index())
        {
            yield return $"argument {index + 1} {argument.Groups[2]}{(argument.Groups[1].Length > 0 ? " optional" : "")}";
        }

        foreach (string[] command in Section(help, "Commands"))
        {
            yield return $"command {command[0].Split(' ')[0]}";
        }

        foreach (string fact in Section(help, "Options").SelectMany(option => OfOption(option[0], option[^1])))
        {
            yield return fact;
        }
    }

    public static IEnumerable<string> OfJsonLines(string text) =>
        text.Split('\n', StringSplitOptions.RemoveEmptyEntries).SelectMany(line => OfJson("", JsonElement.Parse(line)));

    public static IEnumerable<string> OfMetrics(string text) =>
        Regex.Matches(text, @"^# TYPE (epimpc_.*)$", RegexOptions.Multiline).Select(match => $"metric {match.Groups[1]}");

    public static IEnumerable<string> OfFolder(string folder) =>
        (Directory.Exists(folder) ? Directory.GetFiles(folder) : []).Order(StringComparer.Ordinal).SelectMany(OfFile);

    private static IEnumerable<string> OfFile(string path)
    {
        string file = $"file {Path.GetFileName(path)}";
        return Path.GetExtension(path) switch
        {
            ".csv" => [$"{file} {File.ReadLines(path).First(line => !line.StartsWith('#'))}"],
            ".json" => OfJson("", JsonElement.Parse(File.ReadAllText(path))).Select(key => $"{file} {key}"),
            _ => [file],
        };
    }

    /// <summary>The rows under a heading of the help, each split into its columns.</summary>
    private static IEnumerable<string[]> Section(string help, string heading) =>
        help.ReplaceLineEndings("\n").Split('\n').SkipWhile(line => line != $"{heading}:").Skip(1)
            .TakeWhile(line => line.Length > 0).Select(line => Regex.Split(line.Trim(), " {2,}"));

    private static IEnumerable<string> OfOption(string form, string description)
    {
        // The words that an option accepts are its value's name, as in <iso|mmwr>, or a list in its description.
        string listed = Regex.Match(form, @"<([a-z]+(?:\|[a-z]+)+)>").Groups[1].Value
            + Regex.Match(description, @"(?::|, or) ((?:[a-z-]+(?:, | or ))+[a-z-]+)\.").Groups[1].Value;
        string[] traits =
        [
            form.Contains('<') ? "takes a value" : "is a switch",
            .. Regex.Matches(description, "Repeatable").Select(_ => "repeats"),
            .. Regex.Matches(description, @"EPIMPC_\w+").Select(variable => $"reads {variable}"),
            .. Regex.Split(listed, @"\||, | or ").Where(word => word.Length > 0).Select(word => $"accepts {word}"),
        ];
        return form.Split(" <")[0].Split(", ").SelectMany(name => traits.Select(trait => $"option {name} {trait}"));
    }

    private static IEnumerable<string> OfJson(string path, JsonElement json)
    {
        string key = $"key {path.TrimStart('.')}";
        return json.ValueKind switch
        {
            JsonValueKind.Object when path.Length == 0 && json.GetPropertyCount() == 0 => [],
            JsonValueKind.Object when json.GetPropertyCount() > 0 =>
                json.EnumerateObject().SelectMany(member => OfJson($"{path}.{member.Name}", member.Value)),
            JsonValueKind.Array => json.EnumerateArray().SelectMany(item => OfJson($"{path}[]", item)).Prepend($"{key}[]"),
            JsonValueKind.Number => [$"{key} number"],
            JsonValueKind.String => [$"{key} string"],
            JsonValueKind.True or JsonValueKind.False => [$"{key} boolean"],
            _ => [key],
        };
    }
}

namespace EpiMpc.Scenarios.Files;

/// <summary>Gets the text of a scenario from a file, or from among the built-in ones.</summary>
internal static class ScenarioFile
{
    private static readonly TextFormat Format = new("scenario", Limits.FileBytes, "a scenario is YAML text in UTF-8 or UTF-16");

    /// <summary>A file wins over a built-in scenario of the same name, but a directory (of results, say) does not.</summary>
    public static string ReadFileOrBuiltIn(string path)
    {
        if (string.IsNullOrWhiteSpace(path))
        {
            throw new ScenarioException("scenario", 0, "the name is empty; give a file or a built-in scenario");
        }

        return File.Exists(path) ? Format.Read(path) : BuiltInScenarios.Find(path) ?? throw NotFound(path);
    }

    public static string Decode(ReadOnlySpan<byte> bytes, string origin) => Format.Decode(bytes, origin);

    public static ScenarioException TooLarge(string origin) => Format.TooLarge(origin);

    private static ScenarioException NotFound(string path)
    {
        if (Directory.Exists(path))
        {
            return new ScenarioException(path, 0, "this is a directory, not a scenario file");
        }

        string hint = NearestName.Find(Path.GetFileNameWithoutExtension(path), BuiltInScenarios.Names) switch
        {
            _ when File.Exists(path + ".yaml") => $"; did you mean {UserText.Quote(path + ".yaml")}?",
            { } near => $"; did you mean the built-in '{near}'?",
            null => "; 'epimpc scenarios' lists the built-in ones",
        };
        return new ScenarioException(path, 0, "no such file or built-in scenario" + hint);
    }
}

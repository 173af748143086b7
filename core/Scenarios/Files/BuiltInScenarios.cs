namespace EpiMpc.Scenarios.Files;

/// <summary>The scenario files that are embedded in this assembly.</summary>
internal static class BuiltInScenarios
{
    private const string Prefix = "scenarios/";
    private const string TablePrefix = "tables/";

    /// <summary>Their names, in alphabetical order.</summary>
    public static IReadOnlyList<string> Names => field ??=
    [
        .. typeof(BuiltInScenarios).Assembly.GetManifestResourceNames()
            .Where(resource => resource.StartsWith(Prefix, StringComparison.Ordinal))
            .Select(resource => resource[Prefix.Length..])
            .Order(StringComparer.Ordinal),
    ];

    /// <summary>The YAML of one of them; an unknown name is a <see cref="ScenarioException"/>.</summary>
    public static string Text(string name) => Find(name)
        ?? throw new ScenarioException(name, 0, "no built-in scenario has this name" + NearestName.Hint(name, Names));

    /// <summary>The tables of one of them by their paths, which are in the folder of its name. Any other name has none.</summary>
    public static Dictionary<string, string> TablesOf(string name) => typeof(BuiltInScenarios).Assembly.GetManifestResourceNames()
        .Where(resource => resource.Replace('\\', '/').StartsWith($"{TablePrefix}{name}/", StringComparison.Ordinal))
        .ToDictionary(resource => resource[TablePrefix.Length..].Replace('\\', '/'), resource => Read(resource)!);

    public static string? Find(string name) => Read(Prefix + name);

    private static string? Read(string name)
    {
        using Stream? stream = typeof(BuiltInScenarios).Assembly.GetManifestResourceStream(name);
        if (stream is null || name.Contains('\0', StringComparison.Ordinal))
        {
            return null;
        }

        using var reader = new StreamReader(stream);
        return reader.ReadToEnd();
    }
}

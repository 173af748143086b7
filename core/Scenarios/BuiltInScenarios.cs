namespace EpiMpc.Scenarios;

/// <summary>The scenario files that are embedded in this assembly.</summary>
internal static class BuiltInScenarios
{
    private const string Prefix = "scenarios/";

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

    public static string? Find(string name)
    {
        using Stream? stream = typeof(BuiltInScenarios).Assembly.GetManifestResourceStream(Prefix + name);
        if (stream is null || name.Contains('\0', StringComparison.Ordinal))
        {
            return null;
        }

        using var reader = new StreamReader(stream);
        return reader.ReadToEnd();
    }
}

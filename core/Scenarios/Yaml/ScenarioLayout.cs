namespace EpiMpc.Scenarios.Yaml;

/// <summary>The keys of each fixed section, together so that a key in the wrong one can be sent to the right one.</summary>
internal static class ScenarioLayout
{
    public static readonly string[] Top =
    [
        "name", "description", "time_unit", "dimensions", "model", "objective", "constraints", "horizon", "mpc", "plant",
        "labels", "uncertainty", "observations", "estimate", "feed", "stress", "threshold",
    ];

    public static readonly string[] Model = ["parameters", "states", "controls", "define", "dynamics", "flows", "noise"];
    public static readonly string[] Objective = ["running", "terminal"];
    public static readonly string[] Constraints = ["path", "terminal"];
    public static readonly string[] Mpc = ["period", "horizon", "deadline", "scenarios", "risk"];
    public static readonly string[] Plant = ["parameters"];
    public static readonly string[] Feed = ["start", "series", "applied"];
    public static readonly string[] Stress = ["drift", "uptake", "measurement_noise", "samples"];

    public static readonly string[] TimeUnits = ["day", "week", "month", "year"];

    /// <summary>The end of a message about a key that is not among those known in its section.</summary>
    public static string ExplainKey(string key, string[] known)
    {
        if (key.Contains(':', StringComparison.Ordinal))
        {
            return "; put a space after the colon";
        }

        (string Place, string[] Keys)[] sections =
        [
            ("at the top level", Top), ("under model", Model), ("under objective", Objective),
            ("under constraints", Constraints), ("under mpc", Mpc), ("under feed", Feed), ("under stress", Stress),
        ];
        string? home = sections.FirstOrDefault(section => section.Keys.Contains(key)).Place;
        return home is not null && NearestName.Find(key, known) is null
            ? $"; it belongs {home}, so check its indentation"
            : NearestName.Hint(key, known);
    }
}

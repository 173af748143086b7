using System.Security.Cryptography;
using System.Text;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Files;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Protocol.Mapping;

/// <summary>
/// Recognises the runs of built-in scenarios, which go on with their stored text when a release has changed the scenario. The
/// origin alone cannot tell, since a user's file may have a built-in's name.
/// </summary>
internal static class BuiltInRuns
{
    // Eight bytes of SHA-256 rule out a match by chance.
    private const int DigestBytes = 8;

    // Release 0.1.0 has no `is_built_in`, so its built-ins are known by their texts, with and without their plant sections.
    // The list is closed: every other text is marked when its run is opened.
    private static readonly (string Name, string Digest)[] Unmarked =
    [
        ("boarding-school", "6B878F9D8CA676FD"),
        ("covid-germany", "D2083517453B891D"),
        ("covid-italy", "926ED511D4D935BC"),
        ("flu-us", "E7AACCFDDC4646AD"),
        ("noisy-regulator", "B55E9823E68EDEAD"),
        ("outbreak", "A4B39C92400CF85C"),
        ("outbreak", "D56718F35A93D6A2"),
        ("seir-eight-ages", "127FDB2CE4A3B927"),
        ("seir-immigration", "81B218674798E44C"),
        ("seir-linear-cost", "63004A511A33255C"),
        ("seir-stochastic", "C098483F27483255"),
        ("seir-stockpile", "3BCCA9AA68225ACB"),
        ("seir-supply-and-cap", "FE5060C37672D2FB"),
        ("seir-supply-rate", "47FD63C59B67299B"),
        ("seir-susceptible-cap", "267F60353BA7DD1A"),
        ("seir-unlimited", "4B52DDFBF0A0B9F8"),
        ("simr-cheap-treatment", "0342485C452AF195"),
        ("simr-cheap-treatment", "66C6DD8B726FD385"),
        ("simr-cost-or-time", "20CDD2D09DE37750"),
        ("simr-minimum-time", "8476B922A653AD01"),
        ("simr-uncertain", "27827567F8CEA42E"),
        ("simr", "1C66E5BB8B8ADC22"),
        ("simr", "280B7E6B9D6CD550"),
    ];

    /// <summary>Whether the scenario has the name and the text of one of this release's built-ins.</summary>
    public static bool IsBuiltIn(Scenario scenario) => BuiltInScenarios.Find(scenario.Origin) == scenario.Text;

    /// <summary>Whether a request offers what is a built-in today, to its client or to this release.</summary>
    public static bool OffersBuiltIn(Wire.OpenRun open)
    {
        if (open.IsBuiltIn)
        {
            return true;
        }

        if (BuiltInScenarios.Find(open.Origin) is not { } builtIn)
        {
            return false;
        }

        string text = TextOf(open);
        return text == builtIn.TrimEnd() || text == Scenario.Parse(builtIn, open.Origin).TextWithoutPlant.TrimEnd();
    }

    /// <summary>Whether a stored run was opened with the built-in of this name, of whichever release.</summary>
    public static bool WasOpenedWith(Wire.OpenRun stored, string name) =>
        stored.Origin == name && (stored.IsBuiltIn || IsKnownUnmarked(stored));

    /// <summary>
    /// Sets <c>is_built_in</c> where a later release will need it. A text that is known without it stays unmarked, so that
    /// a controller of release 0.1.0 finds the request equal to the one that it stored.
    /// </summary>
    public static void Mark(Wire.OpenRun open) => open.IsBuiltIn |= !IsKnownUnmarked(open) && OffersBuiltIn(open);

    /// <summary>What a user is told when a run goes on with its stored text.</summary>
    public static string Notice(string runId, string name, string difference) =>
        $"The built-in scenario {UserText.Quote(name)} has changed since run {runId} was opened ({difference}), "
        + "so the run goes on with the text that it was opened with.";

    private static bool IsKnownUnmarked(Wire.OpenRun open) =>
        Array.Exists(Unmarked, known => known.Name == open.Origin && known.Digest == Digest(TextOf(open)));

    private static string TextOf(Wire.OpenRun open) => FeedMapping.WithSettingsInFields(open).ScenarioYaml.TrimEnd();

    private static string Digest(string text) =>
        Convert.ToHexString(SHA256.HashData(Encoding.UTF8.GetBytes(text)), 0, DigestBytes);
}

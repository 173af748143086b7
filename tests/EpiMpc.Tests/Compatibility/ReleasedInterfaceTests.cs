namespace EpiMpc.Tests.Compatibility;

/// <summary>
/// Holds what a release offered to scripts. In a transcript, each line that starts with <c>$</c> is a command or an HTTP
/// request, and the lines below it are what the release showed then. The programs may show more, but never less.
/// </summary>
/// <remarks>
/// To record a release, copy the latest transcripts to a new folder, add its new commands, and add the folder to
/// <see cref="Releases"/>. Then run these tests with <c>EPIMPC_THOROUGH=1</c> and <c>RECORD_RELEASE</c> set to a built checkout.
/// </remarks>
public sealed class ReleasedInterfaceTests
{
    private const string Prompt = "$ ";

    // Each release's transcripts have every command of those before, so a command is run once for all of them.
    private static readonly string[] Releases = ["e7b862b", "0.2.0"];

    [SkippableTheory]
    [InlineData("flags.txt")]
    [InlineData("results.txt")]
    [InlineData("service.txt")]
    public async Task The_programs_offer_all_that_a_release_did(string transcript)
    {
        Trials.SkipUnlessThorough();
        string[] paths = Array.ConvertAll(
            Releases, release => Checkout.Current.PathOf($"tests/EpiMpc.Tests/Compatibility/{release}/{transcript}"));
        if (Environment.GetEnvironmentVariable("RECORD_RELEASE") is { } checkout)
        {
            await File.WriteAllLinesAsync(paths[^1], await RecordAsync(new Checkout(checkout), paths[^1]));
        }

        using var session = new Session(Checkout.Current);
        Dictionary<string, string[]> shown = [];
        foreach ((string command, _) in Read(paths[^1]))
        {
            shown.Add(command, await session.RunAsync(command));
        }

        List<string> lost = [];
        foreach ((string command, string[] released) in paths.SelectMany(Read))
        {
            Assert.NotEmpty(released);
            lost.AddRange(released.Where(fact => !Holds(fact, shown[command])).Select(fact => $"{command}: {fact}"));
        }

        Assert.True(lost.Count == 0, $"These are missing:\n{string.Join('\n', lost.Distinct())}");
    }

    [Theory]
    [InlineData("key cost number", "key cost number", true)]
    [InlineData("key plan", "key plan.cost number", true)]
    [InlineData("file a.csv t,x", "file a.csv t,x,y", true)]
    [InlineData("key cost number", "key cost string", false)]
    [InlineData("key cost", "key cost_to_go number", false)]
    [InlineData("option --plant", "option --plant-file", false)]
    [InlineData("file a.csv t,x", "file a.csv t,y,x", false)]
    public void An_addition_keeps_a_fact_and_a_change_loses_it(string released, string shown, bool holds) =>
        Assert.Equal(holds, Holds(released, [shown]));

    private static bool Holds(string fact, string[] shown) => shown.Any(each => each == fact || Extends(each, fact));

    // A key that was null may gain a value or members, and a file may gain columns at its end.
    private static bool Extends(string longer, string fact) =>
        longer.Length > fact.Length && longer.StartsWith(fact, StringComparison.Ordinal) && " .[,".Contains(longer[fact.Length]);

    private static IEnumerable<(string Command, string[] Facts)> Read(string path) =>
        File.ReadAllText(path).Split("\n\n", StringSplitOptions.RemoveEmptyEntries)
            .Select(block => block.Split('\n', StringSplitOptions.RemoveEmptyEntries))
            .Select(lines => (lines[0][Prompt.Length..], lines[1..]));

    private static async Task<IEnumerable<string>> RecordAsync(Checkout release, string path)
    {
        using var session = new Session(release);
        List<string> lines = [];
        foreach ((string command, _) in Read(path))
        {
            string[] shown = await session.RunAsync(command);
            lines.AddRange([Prompt + command, .. shown.Where(fact => !shown.Any(each => Extends(each, fact))), ""]);
        }

        return lines.SkipLast(1);
    }
}

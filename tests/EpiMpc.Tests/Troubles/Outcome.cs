using System.CommandLine;
using System.Globalization;
using System.Text.Json;
using EpiMpc.Cli.Commands;
using EpiMpc.Cli.Inputs;
using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Tests.Troubles;

/// <summary>What <c>read</c> or <c>feed</c> gave when run in this process. <c>Messages</c> are its warnings and errors.</summary>
internal sealed record Outcome(int ExitCode, string Messages)
{
    /// <summary>What <c>read --json</c> prints.</summary>
    public JsonElement Json { get; private init; }

    /// <summary>The means in a feed's <c>estimates.csv</c>, oldest first.</summary>
    public (string Date, string Name, double Mean)[] Estimates { get; private init; } = [];

    /// <summary>The first day of a feed's latest advice.</summary>
    public string? AdviceFrom { get; private init; }

    public static Task<Outcome> OfAsync(string[] arguments) =>
        arguments[0] == "read" ? ReadAsync(arguments[1], arguments[2..]) : FeedAsync(arguments[1..]);

    // The command itself prints its JSON on the console, which tests share.
    private static async Task<Outcome> ReadAsync(string file, string[] options)
    {
        var command = new Command("read");
        var flags = new ReadFlags(command);
        ParseResult parsed = command.Parse(options);
        Assert.Empty(parsed.Errors);
        try
        {
            using var source = new Source(file);
            Series series = await SeriesReader.ReadAsync(source, flags.Read(parsed) with { AllowsPartial = true }, default);
            string json = JsonOutput.Text(writer => SeriesOutput.WriteJson(writer, series));
            return new Outcome(0, string.Join('\n', series.Warnings)) { Json = JsonElement.Parse(json) };
        }
        catch (InputException refusal)
        {
            return new Outcome(CommandLine.ExitCode.BadInput, refusal.Message);
        }
    }

    private static async Task<Outcome> FeedAsync(string[] arguments)
    {
        using var folder = new Service.ScratchDirectory();
        using var error = new StringWriter();
        int code = await CommandRunner.RunAsync(
            new FeedCommand("feed"), [.. arguments, "--out", folder.Path], TextWriter.Null, error, default);
        return code != 0 ? new Outcome(code, error.ToString()) : new Outcome(code, error.ToString())
        {
            Estimates = [.. Rows("estimates.csv")
                .Select(row => (row["date"], row["name"], double.Parse(row["mean"], CultureInfo.InvariantCulture)))],
            AdviceFrom = Rows("advice.csv").LastOrDefault()?.GetValueOrDefault("from"),
        };

        IEnumerable<Dictionary<string, string>> Rows(string name)
        {
            string path = Path.Combine(folder.Path, name);
            string[][] rows = File.Exists(path) ? [.. File.ReadLines(path).Select(line => line.Split(','))] : [];
            return rows.Skip(1).Select(row => rows[0].Zip(row).ToDictionary());
        }
    }
}

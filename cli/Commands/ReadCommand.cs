using System.CommandLine;
using EpiMpc.Cli.Inputs;
using EpiMpc.Cli.Output;
using EpiMpc.Cli.Progress;
using EpiMpc.CommandLine;
using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Cli.Commands;

/// <summary>Reads one series from a surveillance file, and shows what was understood.</summary>
internal sealed class ReadCommand : Command
{
    private readonly Argument<string> _file =
        new("FILE") { Description = "A file, an HTTP(S) address, or - for standard input." };

    private readonly ReadFlags _read;
    private readonly FetchFlags _fetch;
    private readonly Option<bool> _json = JsonOption.Create();

    public ReadCommand(string name)
        : base(name, "Read a series from a surveillance file as it was published.")
    {
        Arguments.Add(_file);
        _read = new ReadFlags(this);
        _fetch = new FetchFlags(this);
        Options.Add(_json);
        SetAction(ReadAsync);
    }

    private async Task ReadAsync(ParseResult parsed, CancellationToken cancellation)
    {
        ReadOptions asked = _read.Read(parsed) with { AllowsPartial = true };
        string location = parsed.GetRequiredValue(_file);
        using var source = new Source(location, _fetch.Read(parsed, location));
        using var progress = WorkProgress.Start(parsed.InvocationConfiguration.Error, () => "reading");
        Series series = await SeriesReader.ReadAsync(source, asked, cancellation);
        progress.Dispose();
        foreach (string warning in series.Warnings)
        {
            parsed.InvocationConfiguration.Warn(warning);
        }

        if (parsed.GetValue(_json))
        {
            JsonOutput.Print(json => SeriesOutput.WriteJson(json, series));
        }
        else
        {
            SeriesOutput.WriteText(parsed.InvocationConfiguration.Output, series, isKindGiven: asked.Kind is not null);
        }
    }
}

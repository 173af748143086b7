using System.CommandLine;
using System.Text.Json;
using EpiMpc.CommandLine;
using EpiMpc.Estimation.Snapshots;
using EpiMpc.Reports.Outlooks;
using EpiMpc.Reports.Pages;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Snapshots;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Cli.Output;

/// <summary>Gives the user a command's result: as text or as JSON, and as files if there is a folder for them.</summary>
internal sealed class Presenter
{
    private readonly ParseResult _parsed;
    private readonly Scenario _scenario;
    private readonly bool _wantsJson;
    private readonly List<string> _warnings = [];

    /// <summary>Make it before the work starts, because it checks the folder.</summary>
    public Presenter(ParseResult parsed, Scenario scenario, bool wantsJson, string? folder)
    {
        _parsed = parsed;
        _scenario = scenario;
        _wantsJson = wantsJson;
        Folder = folder is null ? null : OutputFolder.Open(folder);
        if (scenario.PosteriorStart is { } posterior)
        {
            SnapshotFit.Cautions(scenario, posterior.Snapshot).ToList().ForEach(Warn);
        }
    }

    public OutputFolder? Folder { get; }

    /// <summary>The seed, for a command that has one.</summary>
    public int? Seed { get; init; }

    /// <summary>Where text for people goes while the work is under way.</summary>
    public TextWriter Progress => _wantsJson ? _parsed.InvocationConfiguration.Error : _parsed.InvocationConfiguration.Output;

    /// <summary>The command as it could be typed again, but for its secrets.</summary>
    public string CommandLine => string.Join(' ', HeaderOption.MaskedWords(_parsed).Select(ShellWord).Prepend("epimpc"));

    /// <summary>Says it now on standard error, and again in the JSON and the report.</summary>
    public void Warn(string warning)
    {
        _warnings.Add(warning);
        _parsed.InvocationConfiguration.Warn(warning);
    }

    /// <summary>Keeps a warning that has stopped holding out of the JSON and the reports to come.</summary>
    public void Withdraw(string warning) => _warnings.Remove(warning);

    /// <summary>Warns that a method leaves <c>model.noise</c> out, if the scenario has any.</summary>
    public void WarnOfIgnoredNoise(string consequence)
    {
        if (_scenario.HasNoise())
        {
            Warn($"model.noise is ignored{consequence}.");
        }
    }

    /// <summary>Each form of the result is made only if it is wanted. Whoever sees it printed finds its files in place.</summary>
    public void Present(Func<IEnumerable<string>> text, Action<Utf8JsonWriter> members, Func<Report> report)
    {
        Report? written = WriteFiles(report);
        if (_wantsJson)
        {
            JsonOutput.Print(json =>
            {
                WriteContext(json, written);
                members(json);
            });
        }
        else
        {
            foreach (string line in text().Concat(StartWords.Lines(_scenario)))
            {
                Progress.WriteLine(UserText.Escape(line));
            }
        }

        AnnounceFiles();
    }

    /// <summary>Presents a part of the work, which has no report of its own.</summary>
    public void PresentWithoutReport(string text, Action<Utf8JsonWriter> members)
    {
        if (_wantsJson)
        {
            JsonOutput.Print(json =>
            {
                WriteContext(json, written: null);
                members(json);
            });
        }

        Progress.WriteLine(UserText.Escape(text));
    }

    public void Save(Func<Report> report)
    {
        WriteFiles(report);
        AnnounceFiles();
    }

    public static string ShellWord(string word) =>
        word.Length > 0 && word.All(letter => char.IsAsciiLetterOrDigit(letter) || "-_=+.,:/".Contains(letter))
            ? word
            : $"'{word.Replace("'", @"'\''")}'";

    private Report? WriteFiles(Func<Report> report)
    {
        if (Folder is null)
        {
            return null;
        }

        Report written = report().WithSentences(StartWords.Lines(_scenario));
        Folder.Write(written, new Provenance(CommandLine, Provenance.ThisVersion, Seed, _warnings));
        return written;
    }

    private void AnnounceFiles()
    {
        if (Folder is not null)
        {
            Progress.WriteLine($"Report, with CSV files beside it: {UserText.Escape(Folder.ReportPath)}");
        }
    }

    private void WriteContext(Utf8JsonWriter json, Report? written)
    {
        json.WriteString("scenario", _scenario.Name);
        json.Number("seed", Seed);
        json.WriteString("report", written is null ? null : Folder?.ReportPath);
        json.Strings("answer", written?.AnswerInWords ?? []);
        json.Strings("warnings", _warnings);
        if (_scenario.PosteriorStart?.Snapshot is { } start)
        {
            json.WriteStartObject("from");
            json.Number("time", start.Time);
            json.WriteString("date", start.DateAt(start.Time, _scenario));
            json.WriteEndObject();
        }
    }
}

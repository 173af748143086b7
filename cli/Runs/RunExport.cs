using System.CommandLine;
using System.Text.Json;
using EpiMpc.Cli.Json;
using EpiMpc.Cli.Output;
using EpiMpc.Client;
using EpiMpc.CommandLine;
using EpiMpc.Controller.History;
using EpiMpc.Protocol.V1;

namespace EpiMpc.Cli.Runs;

/// <summary>Writes out a run as it stood when the export began. Plans pass through memory a page at a time.</summary>
internal static class RunExport
{
    public static void Write(ParseResult parsed, StoredRuns runs, string id, string? folder, bool wantsJson)
    {
        GetRunResponse header = runs.Get(id);
        IEnumerable<StoredStep> stored = runs.Steps(id, 0, header.Summary.Steps);
        if (wantsJson && folder is null)
        {
            JsonOutput.Print(json => Members(json, stored));
            return;
        }

        var history = new RunHistory(header);
        var presenter = new Presenter(parsed, history.Scenario, wantsJson, folder ?? OutputFolder.DefaultFor(id));
        const string Complete = "run.json";
        presenter.Folder!.Write(Complete, file => JsonOutput.Write(file, json => Members(json, stored.Select(Keep))));
        presenter.Save(Answers.Read(history.Report).Build);
        if (wantsJson)
        {
            using Stream file = File.OpenRead(presenter.Folder.PathOf(Complete));
            using Stream output = Console.OpenStandardOutput();
            file.CopyTo(output);
        }

        StoredStep Keep(StoredStep step) => Answers.Read(() => history.Keep(step));

        void Members(Utf8JsonWriter json, IEnumerable<StoredStep> all)
        {
            json.Members(header);
            json.Messages("steps", all);
        }
    }
}

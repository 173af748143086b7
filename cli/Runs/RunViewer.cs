using System.CommandLine;
using EpiMpc.Cli.Json;
using EpiMpc.Cli.Output;
using EpiMpc.Client;
using EpiMpc.CommandLine;
using EpiMpc.Control.Plants;
using EpiMpc.Controller.History;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Protocol.V1;
using EpiMpc.Reports;
using EpiMpc.Reports.Summaries;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Runs;

/// <summary>Prints the steps of one stored run: a page of them, or each as it comes.</summary>
internal sealed class RunViewer(StoredRuns runs, string id, InvocationConfiguration console)
{
    private readonly GetRunResponse _header = runs.Get(id);

    public bool WantsJson { get; init; }

    public bool WantsPlans { get; init; }

    private bool OmitsPlans => WantsJson && !WantsPlans;

    private uint Stored => _header.Summary.Steps;

    /// <summary>Without a first step, it shows the latest ones.</summary>
    public void Show(uint? from, uint limit)
    {
        uint first = Math.Min(from ?? (Stored - Math.Min(Stored, limit)), Stored);
        uint end = first + Math.Min(Stored - first, limit);
        IEnumerable<StoredStep> page = runs.Steps(id, first, end, OmitsPlans);
        if (WantsJson)
        {
            JsonOutput.Print(json =>
            {
                json.Members(_header);
                json.Messages("steps", page);
                json.WriteBoolean("has_more", end < Stored);
            });
            return;
        }

        Scenario scenario = RunMapping.FromMessage(_header.Open);
        RunSummary summary = _header.Summary;
        StoredStep? last = Stored == 0 ? null : runs.Steps(id, Stored - 1, Stored).Single();
        string overrides =
            string.Concat(scenario.Overrides.Select(entry => $", {entry.Key} = {UserText.Number(entry.Value)}"));
        Say(
        [
            .. StoredRunReport.Standing(id, scenario, (int)Stored, last is null ? null : Answers.Step(scenario, last).Policy),
            $"Scenario: {summary.ScenarioName}{overrides}."
                + (_header.Opened.NominalPlan is { } nominal ? $" Its nominal plan costs {Wording.Number(nominal.Cost)}." : ""),
            $"Opened {RunList.Clock(summary.CreatedAt)} UTC, updated {RunList.Clock(summary.UpdatedAt)} UTC."
                + (summary.IsDriven ? " A client is driving it." : ""),
            "",
        ]);
        RunStep[] steps = [.. page.Select(step => RunHistory.RecordOf(Answers.Step(scenario, step)))];
        Array.ForEach(steps, new StepPrinter(scenario, console.Output).Print);
        Say(Verdicts.Setbacks(scenario, steps));
        Say(scenario.HasDimensions ? PlanLines(scenario, last) : []);
        if (steps.Length < Stored)
        {
            string shown = steps.Length == 0 ? $"There is no step {from}" : $"These are steps {first} to {end - 1}";
            Say([$"{shown}; choose from 0 to {Stored - 1} with --from and --limit."]);
        }
    }

    public async Task WatchAsync(uint first, bool isLive)
    {
        Scenario scenario = RunMapping.FromMessage(_header.Open);
        var printer = new StepPrinter(scenario, console.Output);
        Action<StoredStep> print = WantsJson
            ? step => JsonOutput.Print(json => json.Members(step))
            : step => printer.Print(RunHistory.RecordOf(Answers.Step(scenario, step)));
        if (isLive)
        {
            await runs.WatchAsync(id, first, OmitsPlans, print);
            return;
        }

        foreach (StoredStep step in runs.Steps(id, first, Stored, OmitsPlans))
        {
            print(step);
        }

        if (_header.Summary.Status != PolicyStatus.Finished)
        {
            console.Warn("the run has not finished, but with no controller no step can follow");
        }
    }

    /// <summary>What the latest plan comes to or, if the run has none left, the nominal one.</summary>
    private IEnumerable<string> PlanLines(Scenario scenario, StoredStep? last)
    {
        PathSummary? latest = last is null ? null : PathSummary.Of(scenario, Answers.Step(scenario, last).Policy);
        PathSummary? shown =
            latest ?? PathSummary.Of(scenario, Answers.Read(() => RunMapping.FromMessage(scenario, _header.Opened)));
        return shown?.Lines([$"The {(latest is null ? "nominal" : "latest")} plan, as the model predicts it:"]).Prepend("") ?? [];
    }

    private void Say(IEnumerable<string> lines)
    {
        foreach (string line in lines)
        {
            console.Output.WriteLine(UserText.Escape(line));
        }
    }
}

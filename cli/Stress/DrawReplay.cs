using EpiMpc.Cli.Json;
using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Reports;
using EpiMpc.Reports.Summaries;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Drawing;
using EpiMpc.Studies.Running;
using EpiMpc.Studies.Runs;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Cli.Stress;

/// <summary>Shows one draw of a stress test as <c>run</c> shows a run.</summary>
internal static class DrawReplay
{
    public static void Show(
        Scenario model, StressRunner runner, int index, PolicyKind policy, Presenter presenter, CancellationToken cancellation)
    {
        Draw draw = runner.Sampler.Draw(index);
        IEnumerable<string> values = Totals.Of(model).Group(runner.Sampler.Names)
            .Select(total => $"{total.Heading()} = {Wording.Number(total.Of(draw.Values))}");
        string drawn = $"This is draw {index}{(draw.Values.IsEmpty ? "" : $", with {string.Join(", ", values)}")}.";
        RunRecord run = runner.Replay(index, policy, presenter.Warn, cancellation);
        var printer = new StepPrinter(run.Scenario, presenter.Progress);
        foreach (RunStep step in run.Steps)
        {
            printer.Print(step);
        }

        string[] answer = [.. Verdicts.Of(run), drawn];
        var summary = PathSummary.Of(run, cancellation);
        presenter.Present(
            () => ["", .. summary?.Lines(answer) ?? answer],
            json =>
            {
                json.WriteNumber("draw", index);
                json.ByName("drawn", runner.Sampler.Names, i => draw.Values[i]);
                json.Write(run);
                json.WriteSummary(run.Scenario, summary);
            },
            () => CommandReports.Of(run).With(summary) with { Scenario = model, Answer = answer });
    }
}

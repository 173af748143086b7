using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Reports;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Drawing;
using EpiMpc.Studies.Running;
using EpiMpc.Studies.Runs;

namespace EpiMpc.Cli.Stress;

/// <summary>Shows one draw of a stress test as <c>run</c> shows a run.</summary>
internal static class DrawReplay
{
    public static void Show(
        Scenario model, StressRunner runner, int index, PolicyKind policy, Presenter presenter, CancellationToken cancellation)
    {
        Draw draw = runner.Sampler.Draw(index);
        IEnumerable<string> values = runner.Sampler.Names.Zip(draw.Values, (name, value) => $"{name} = {Wording.Number(value)}");
        string drawn = $"This is draw {index}{(draw.Values.IsEmpty ? "" : $", with {string.Join(", ", values)}")}.";
        RunRecord run = runner.Replay(index, policy, presenter.Warn, cancellation);
        var printer = new StepPrinter(run.Scenario, presenter.Progress);
        foreach (RunStep step in run.Steps)
        {
            printer.Print(step);
        }

        string[] answer = [.. Verdicts.Of(run), drawn];
        presenter.Present(
            () => ["", .. answer],
            json =>
            {
                json.WriteNumber("draw", index);
                json.ByName("drawn", runner.Sampler.Names, i => draw.Values[i]);
                json.Write(run);
            },
            () => CommandReports.Of(run) with { Scenario = model, Answer = answer });
    }
}

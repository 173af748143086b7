using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Optimization;
using EpiMpc.Reports;
using EpiMpc.Scenarios;
using EpiMpc.Studies;
using EpiMpc.Studies.Drawing;
using EpiMpc.Studies.Running;

namespace EpiMpc.Cli.Stress;

/// <summary>Shows one draw of a stress test as <c>run</c> shows a run.</summary>
internal static class DrawReplay
{
    /// <summary>The runner must have the fixed policy too, which every run is compared with.</summary>
    public static void Show(
        Scenario model, StressRunner runner, int index, StressPolicy policy, Presenter presenter, CancellationToken cancellation)
    {
        Draw draw = runner.Sampler.Draw(index);
        IEnumerable<string> values = runner.Sampler.Names.Zip(draw.Values, (name, value) => $"{name} = {Wording.Number(value)}");
        string drawn = $"This is draw {index}{(draw.Values.IsEmpty ? "" : $", with {string.Join(", ", values)}")}.";
        DrawRun replay = runner.Replay(index, policy, cancellation);
        var printer = new StepPrinter(replay.Plant, presenter.Progress);
        replay.Steps.ToList().ForEach(printer.Print);
        var run = new RunRecord(
            replay.Plant,
            Enum.Parse<RunPolicy>(policy.ToString()),
            replay.Steps,
            new Outcome(replay.Trajectory, replay.Result),
            TrajectoryFormulas.Predicted(model, runner.Nominal.Plan!),
            FixedPlan(runner, index, presenter, cancellation));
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

    private static Outcome? FixedPlan(StressRunner runner, int index, Presenter presenter, CancellationToken cancellation)
    {
        try
        {
            DrawRun replay = runner.Replay(index, StressPolicy.Fixed, cancellation);
            return new Outcome(replay.Trajectory, replay.Result);
        }
        catch (NoSolutionException failure)
        {
            presenter.Warn($"The plant cannot be simulated under the fixed plan: {failure.Message}");
            return null;
        }
    }
}

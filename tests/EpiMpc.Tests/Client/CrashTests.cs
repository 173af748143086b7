using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using System.Text.RegularExpressions;
using EpiMpc.Client;
using EpiMpc.PlantSim;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Protocol.V1;
using EpiMpc.Scenarios;
using EpiMpc.Tests.Cli;
using Xunit.Abstractions;

namespace EpiMpc.Tests.Client;

public sealed partial class CrashTests(ITestOutputHelper output) : IDisposable
{
    private const int Plants = 4;
    private const int MostKills = 80;
    private static readonly int FewestKills = Trials.OutOf(50);
    private static readonly string[] Phases = ["commit", "open", "solve"];
    private readonly Tool _tool = new();

    private enum Moment
    {
        AsARunOpens,
        AfterAnAnswer,
        AsTheStoreIsWritten,
    }

    public void Dispose() => _tool.Dispose();

    [SkippableFact]
    public async Task Many_kills_leave_every_run_whole_and_at_the_unbroken_cost()
    {
        Trials.SkipUnlessThorough();
        var scenario = Scenario.Load("simr");
        using var controller = new ControllerProcess(_tool);
        await controller.StartAsync();
        PlantRun unbroken = await PlantClient.RunAsync(scenario, new PlantOptions(controller.Connection));
        Assert.Equal(22.5472, unbroken.Result.Cost, 0.002);

        // Several plants run flat out, one run after another, so the controller is always opening, solving or committing.
        var random = new Random(2018);
        var notices = new ConcurrentQueue<(string Text, DateTimeOffset At)>();
        var runs = new ConcurrentQueue<PlantRun>();
        using var stop = new CancellationTokenSource();
        Action? onStep = null, onRunEnd = null;
        Task[] plants = [.. Enumerable.Range(0, Plants).Select(_ => Task.Run(DriveAsync))];
        try
        {
            // Where a kill lands is a matter of timing, so the kills go on until every phase has had one.
            for (int kill = 1; kill <= MostKills; kill++)
            {
                await KillAsync((Moment)random.Next(3), afterSteps: random.Next(1, 12), random.NextDouble());
                await controller.StartAsync();
                if (kill >= FewestKills && (await HitsAsync()).Count == Phases.Length)
                {
                    break;
                }
            }
        }
        finally
        {
            await stop.CancelAsync();
        }

        await Task.WhenAll(plants).WaitAsync(ControllerProcess.Patience);

        using StoredRuns store = await StoredRuns.ConnectAsync(controller.Connection, CancellationToken.None);
        Assert.Equal(
            runs.Append(unbroken).Select(run => run.RunId).Order(), store.List(10_000, "").Runs.Select(run => run.RunId).Order());
        Assert.All(runs, run =>
        {
            Assert.Equal(unbroken.Result.Cost, run.Result.Cost, 1e-6);
            RunSummary summary = store.Get(run.RunId).Summary;
            StoredStep[] steps = [.. store.Steps(run.RunId, 0, summary.Steps)];
            Assert.Equal(PolicyStatus.Finished, summary.Status);
            Assert.Equal(
                Enumerable.Range(0, 11).Select(k => ((uint)k, (uint)k, 2.0 * k)),
                steps.Select(step => (step.Sample.Step, step.Policy.Step, Math.Round(step.Sample.Time, 9))));

            // The time that a solve took is never the same twice, so it tells the policy that was sent from a second one.
            Assert.All(run.Steps.Zip(steps), pair => Assert.Equal(
                (pair.First.CostToGo, pair.First.SolveSeconds),
                (pair.Second.Policy.Plan.Cost, TimeSpan.FromSeconds(pair.Second.Policy.Statistics.SolveSeconds).TotalSeconds)));
        });

        Dictionary<string, int> hits = await HitsAsync();
        output.WriteLine($"{runs.Count} runs; interrupted: {string.Join(", ", hits)}");
        Assert.Equal(Phases, hits.Keys.Order());

        async Task<Dictionary<string, int>> HitsAsync()
        {
            using StoredRuns stored = await StoredRuns.ConnectAsync(controller.Connection, CancellationToken.None);
            return notices.Where(notice => notice.Text.StartsWith("warning", StringComparison.Ordinal))
                .CountBy(notice => InterruptedPhase(stored, notice.Text, notice.At))
                .ToDictionary();
        }

        async Task DriveAsync()
        {
            string? previous = null;
            var options = new PlantOptions(controller.Connection with { OnNotice = Note });
            while (!stop.IsCancellationRequested)
            {
                runs.Enqueue(await PlantClient.RunAsync(scenario, options, _ => Volatile.Read(ref onStep)?.Invoke()));
                Volatile.Read(ref onRunEnd)?.Invoke();
            }

            // One outage may be announced again when its cause changes.
            void Note(string text)
            {
                if (previous?.StartsWith("warning", StringComparison.Ordinal) != true)
                {
                    notices.Enqueue((text, DateTimeOffset.UtcNow));
                }

                previous = text;
            }
        }

        // Counting answers, not time, puts the kill in the midst of the work on a machine of any speed.
        async Task KillAsync(Moment moment, int afterSteps, double share)
        {
            var due = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            Action count = () => _ = Interlocked.Decrement(ref afterSteps) == 0 && due.TrySetResult();
            Action now = () => due.TrySetResult();
            Volatile.Write(ref onStep, moment == Moment.AsARunOpens ? null : count);
            Volatile.Write(ref onRunEnd, moment == Moment.AsARunOpens ? now : null);
            await await Task.WhenAny([due.Task, .. plants]).WaitAsync(ControllerProcess.Patience);
            string log = _tool.PathOf("epimpc-data/runs.db-wal");
            DateTime written = File.GetLastWriteTimeUtc(log);
            var clock = Stopwatch.StartNew();
            while (moment switch
            {
                Moment.AsARunOpens => clock.Elapsed.TotalMilliseconds < 20 * share,
                Moment.AfterAnAnswer => clock.Elapsed.TotalMilliseconds < 3 * share,
                _ => File.GetLastWriteTimeUtc(log) == written && clock.Elapsed.TotalSeconds < 1,
            })
            {
                Thread.Yield();
            }

            controller.Kill();
        }
    }

    [SkippableFact]
    public async Task Sigterm_answers_and_stores_the_step_under_way()
    {
        Trials.SkipUnlessThorough();
        Skip.If(OperatingSystem.IsWindows(), "Windows has no SIGTERM.");
        var scenario = Scenario.Load("seir-eight-ages");
        using var controller = new ControllerProcess(_tool);
        await controller.StartAsync();
        OpenRun open = RunMapping.ToMessage(scenario, "large");
        using var driver = new RunClient(controller.Connection with { Reconnect = TimeSpan.Zero }, open, CancellationToken.None);
        await driver.OpenAsync();

        Task<Policy> answer;
        using (StoredRuns reader = await StoredRuns.ConnectAsync(controller.Connection, CancellationToken.None))
        {
            // A state so far from the plan takes this large model long to solve.
            double level = scenario.States.Average(state => state.InitialValue);
            answer = driver.StepAsync(new Sample { Values = { scenario.StateNames.ToDictionary(name => name, _ => level) } });
            await Task.Delay(50);
            output.WriteLine($"Stored before the signal: {reader.Get("large").Summary.Steps}");
        }

        Assert.Equal(0, await controller.TerminateAsync());

        Policy policy = await answer;
        output.WriteLine($"The step took {policy.Statistics.SolveSeconds} s");
        Assert.Equal(PolicyStatus.Optimal, policy.Status);
        await controller.StartAsync();
        using StoredRuns store = await StoredRuns.ConnectAsync(controller.Connection, CancellationToken.None);
        Assert.Equal(policy, store.Steps("large", 0, 1).Single().Policy);
    }

    // An interrupted sample that was stored before its plant noticed was committed but never answered.
    private static string InterruptedPhase(StoredRuns store, string warning, DateTimeOffset noticed)
    {
        if (Interrupted().Match(warning) is not { Success: true } sample)
        {
            return "open";
        }

        uint step = uint.Parse(sample.Groups[1].Value, CultureInfo.InvariantCulture);
        string run = sample.Groups[2].Value;
        bool wasStored = step < store.Get(run).Summary.Steps
            && DateTimeOffset.Parse(store.Steps(run, step, step + 1).Single().StoredAt, CultureInfo.InvariantCulture) < noticed;
        return wasStored ? "commit" : "solve";
    }

    [GeneratedRegex(@"sending sample (\d+) of run (\w+)")]
    private static partial Regex Interrupted();
}

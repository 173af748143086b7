using EpiMpc.Benchmarks.Ipopt;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Control;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Running;

namespace EpiMpc.Benchmarks;

/// <summary>How a stress test scales with threads and draws, and its closed loops against IPOPT's.</summary>
internal static class StressSuite
{
    private const int Rounds = 7;

    public static Suite Suite { get; } = new("stress", "Time stress tests.",
    [
        new("threads", "threads", cancellation => [Threads(cancellation)]),
        new("draws", "draws", cancellation => [Growth(cancellation)]),
        new("simr-uncertain", "loops", cancellation => [Loops("simr-uncertain", 300, 10, cancellation)]),
        new("seir-eight-ages", "loops", cancellation => [Loops("seir-eight-ages", 4, 1, cancellation)]),
        new("delays", "delays", ReportDraws.Delays),
        new("release", "release", ReportDraws.AgainstRelease),
    ]);

    private static ThreadsRow Threads(CancellationToken cancellation)
    {
        StressRunner runner = Runner(
            "simr-uncertain", 100, [PolicyKind.Fixed, PolicyKind.Mpc, PolicyKind.Adaptive, PolicyKind.Clairvoyant]);
        Timing.Repeat(() => Time(runner, 1, cancellation), TimeSpan.FromSeconds(2));
        List<double> one = [], two = [], shares = [];
        for (int round = 0; round < Rounds; round++)
        {
            TimeSpan before = PlanningTime.Total;
            one.Add(Time(runner, 1, cancellation).TotalSeconds);
            shares.Add((PlanningTime.Total - before).TotalSeconds / one[^1]);
            two.Add(Time(runner, 2, cancellation).TotalSeconds);
        }

        double speedUp = Timing.Median(one) / Timing.Median(two), share = Timing.Median(shares);
        return new("simr-uncertain", Timing.Median(one), Timing.Median(two), speedUp, share, share >= 0.7);
    }

    // Both sizes are past the draws that keep their paths, so the difference in memory is that of the added rows.
    private static GrowthRow Growth(CancellationToken cancellation)
    {
        StressRunner few = Runner("simr-uncertain", 300, [PolicyKind.Mpc]),
            many = Runner("simr-uncertain", 3000, [PolicyKind.Mpc]);
        Timing.Repeat(() => Time(few, 1, cancellation), TimeSpan.FromSeconds(2));
        (double Seconds, long Kept, long Left) before = Measure(few), large = Measure(many), after = Measure(few);
        double seconds = (before.Seconds + after.Seconds) / 2, added = many.Settings.Draws - few.Settings.Draws;
        return new("simr-uncertain", seconds, large.Seconds, large.Seconds / seconds, large.Seconds <= 11 * seconds,
            (large.Kept - before.Kept) / added, (large.Left - before.Left) / added);

        (double, long, long) Measure(StressRunner runner)
        {
            List<DrawResult> results = [];
            TimeSpan elapsed = Timing.Of(() => Run(runner, 1, results.Add, cancellation)).Elapsed;
            long kept = GC.GetTotalMemory(forceFullCollection: true);
            results.Clear();
            results.TrimExcess();
            return (elapsed.TotalSeconds, kept, GC.GetTotalMemory(forceFullCollection: true));
        }
    }

    private static LoopsRow Loops(string name, int draws, int peerDraws, CancellationToken cancellation)
    {
        IpoptLibrary.Require();
        StressRunner runner = Runner(name, draws, [PolicyKind.Mpc]);
        Timing.WarmUp(() => Time(runner, 1, cancellation));
        double rate = draws / Time(runner, 1, cancellation).TotalSeconds;
        var model = Scenario.Load(name);

        // IPOPT is timed in its solves alone, so its plant costs it nothing.
        IpoptSettings? settings = null;
        Outcome[] peers = [.. Enumerable.Range(0, peerDraws).Select(index => PeerLoop(runner, model, index, problem =>
        {
            cancellation.ThrowIfCancellationRequested();
            return IpoptPlanner.Solve(problem, settings ??= Fastest(problem));
        }))];
        double peerRate = peerDraws / peers.Sum(peer => peer.Elapsed.TotalSeconds);
        double[] gaps = [.. peers.Select((peer, i) => Math.Abs((peer.Cost / runner.Run(i, cancellation).Rows[0].Cost) - 1))
            .Where(double.IsFinite)];
        return new(
            name, rate, peerRate, rate / peerRate, peerDraws, peerDraws - gaps.Length, gaps.Length > 0 ? gaps.Max() : null);
    }

    // Each trial gives up once it is slower than the best so far.
    private static IpoptSettings Fastest(GridProblem problem)
    {
        (IpoptSettings Settings, TimeSpan? Time) best = (IpoptSettings.Warm[0], null);
        foreach (IpoptSettings settings in IpoptSettings.Warm.OrderBy(each => (each.WarmBarrier, !each.IsScaled)))
        {
            Outcome trial = IpoptPlanner.Solve(problem, settings, best.Time);
            best = trial.Plan is not null && !(trial.Elapsed > best.Time) ? (settings, trial.Elapsed) : best;
        }

        return best.Settings;
    }

    private static Outcome PeerLoop(StressRunner runner, Scenario model, int index, Func<GridProblem, Outcome> solve)
    {
        Scenario world = runner.Sampler.Names.Zip(runner.Sampler.Draw(index).Values).Aggregate(model, (plant, drawn) =>
            plant.WithPlantParameter(drawn.First, FormattableString.Invariant($"{drawn.Second:R}"), "draw"));
        return TimedLoop.Run(world, runner.Nominal.Plan!, model.Mpc.Period ?? (model.Horizon!.Max / 10), solve).Total;
    }

    private static StressRunner Runner(string name, int draws, PolicyKind[] policies) =>
        new(Scenario.Load(name), new StressSettings(draws, Seed: 1, [.. policies]));

    private static TimeSpan Time(StressRunner runner, int threads, CancellationToken cancellation) =>
        Timing.Of(() => Run(runner, threads, _ => { }, cancellation)).Elapsed;

    public static int Run(StressRunner runner, int threads, Action<DrawResult> keep, CancellationToken cancellation)
    {
        foreach (DrawResult result in runner.Run(Enumerable.Range(0, runner.Settings.Draws), threads, cancellation))
        {
            keep(result.Rows.All(row => row is { Failure: null, FailedSolves: 0 })
                ? result
                : throw new NoSolutionException($"a solve failed in draw {result.Draw.Index}"));
        }

        return runner.Settings.Draws;
    }

    private sealed record ThreadsRow(
        string Name, double OneThreadSeconds, double TwoThreadsSeconds, double SpeedUp, double SolverShare, bool SolverShareMet);

    private sealed record GrowthRow(
        string Name, double FewSeconds, double TenfoldSeconds, double Ratio, bool Met, double BytesPerDraw,
        double BytesPerDrawBesidesRows);

    private sealed record LoopsRow(
        string Name, double LoopsPerSecond, double IpoptLoopsPerSecond, double Ratio, int IpoptLoops, int IpoptLoopsFailed,
        double? LargestCostGap);
}

using System.Diagnostics;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Benchmarks.Peers;
using EpiMpc.CommandLine;
using EpiMpc.Optimization;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks.Structured;

/// <summary>How an iteration's time and a solve's memory grow from 100 regions to 1,000, over the first iterations.</summary>
internal static class RegionGrowth
{
    private const int Regions = 100;
    private const int Factor = 10;
    private const int Iterations = 20;
    private const double MostTime = 15;
    private const double MostMemory = 12;

    public static IEnumerable<GrowthResult> Measure(CancellationToken cancellation)
    {
        int[] sizes = [Regions, Factor * Regions];
        Func<TimeSpan>[] iterations = [.. sizes.Select(size => Iteration(RowOfRegions.Of(size), cancellation))];
        Timing.WarmUp(iterations[0], iterations[0], iterations[0]);
        double[] times = Timing.Medians(TimeSpan.Zero, cancellation, iterations);
        double[] bytes = [.. sizes.Select(size => LiveBytes(size, cancellation))];
        return [Row("iteration_ms", times, MostTime), Row("live_bytes", bytes, MostMemory)];

        static GrowthResult Row(string name, double[] pair, double limit) =>
            new(name, pair[0], pair[1], pair[1] / pair[0], limit, pair[1] <= limit * pair[0]);
    }

    private static Func<TimeSpan> Iteration(Scenario scenario, CancellationToken cancellation) =>
        () => Observe(scenario, weighsHeap: false, cancellation).Clock.Elapsed / Iterations;

    /// <summary>The most that the scenario, its compiled form and the solver hold between iterations.</summary>
    private static double LiveBytes(int regions, CancellationToken cancellation)
    {
        long before = GC.GetTotalMemory(forceFullCollection: true);
        return Observe(RowOfRegions.Of(regions), weighsHeap: true, cancellation).MostBytes - before;
    }

    private static Observer Observe(Scenario scenario, bool weighsHeap, CancellationToken cancellation)
    {
        using var enough = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        var observer = new Observer(weighsHeap, enough);
        try
        {
            Solver.SolveObserved(scenario, null, observer, enough.Token);
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            return observer;
        }

        throw new CommandException($"the solve ended before {Iterations} iterations could be timed", ExitCode.NoSolution);
    }

    private sealed class Observer(bool weighsHeap, CancellationTokenSource enough) : IIterationObserver<IterationSummary>
    {
        public Stopwatch Clock { get; } = new();

        public long MostBytes { get; private set; }

        public void AttemptStarted(string description) => Clock.Start();

        public void IterationEnded(IterationSummary summary)
        {
            MostBytes = weighsHeap ? Math.Max(MostBytes, GC.GetTotalMemory(forceFullCollection: true)) : 0;
            if (summary.Iteration == Iterations)
            {
                Clock.Stop();
                enough.Cancel();
            }
        }

        public void AttemptEnded(string outcome) => Clock.Stop();
    }
}

using System.Diagnostics;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Benchmarks.Peers;
using EpiMpc.Optimization;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks.Structured;

/// <summary>How an iteration's time and a solve's memory grow from 100 regions to 1,000.</summary>
internal static class RegionGrowth
{
    private const int Regions = 100;
    private const int Factor = 10;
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

    private static Func<TimeSpan> Iteration(Scenario scenario, CancellationToken cancellation) => () =>
    {
        var observer = new Observer(weighsHeap: false);
        Solution solution = StructuredSuite.Optimal(Solver.SolveObserved(scenario, null, observer, cancellation));
        return observer.Clock.Elapsed / solution.Iterations;
    };

    /// <summary>The most that the scenario, its compiled form and the solver hold between iterations.</summary>
    private static double LiveBytes(int regions, CancellationToken cancellation)
    {
        long before = GC.GetTotalMemory(forceFullCollection: true);
        var observer = new Observer(weighsHeap: true);
        StructuredSuite.Optimal(Solver.SolveObserved(RowOfRegions.Of(regions), null, observer, cancellation));
        return observer.MostBytes - before;
    }

    private sealed class Observer(bool weighsHeap) : IIterationObserver<IterationSummary>
    {
        public Stopwatch Clock { get; } = new();

        public long MostBytes { get; private set; }

        public void AttemptStarted(string description) => Clock.Start();

        public void IterationEnded(IterationSummary summary) =>
            MostBytes = weighsHeap ? Math.Max(MostBytes, GC.GetTotalMemory(forceFullCollection: true)) : 0;

        public void AttemptEnded(string outcome) => Clock.Stop();
    }
}

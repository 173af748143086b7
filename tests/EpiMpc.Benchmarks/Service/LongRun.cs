using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Client;
using EpiMpc.Protocol.V1;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks.Service;

/// <summary>
/// One very long run. Memory is the whole process's, after a tenth of the steps and after all of them. Then the run takes
/// turns with a new one in a new store, to compare the time of a step.
/// </summary>
internal sealed record LongRun(
    string Name, int Steps, double EarlyHeapMb, double LateHeapMb, double EarlyResidentMb, double LateResidentMb,
    double NewRunMs, double LongRunMs)
{
    private const int ComparedSteps = 2000;
    private const double Period = 0.5;

    // A receding horizon never ends, and a small problem leaves the service's own work in view.
    private const string Endless = """
        name: regulator
        model:
          states: {x: 1}
          controls:
            u: {min: -5, max: 5}
          dynamics: {x: u}
        objective:
          running: x^2 + u^2
        horizon: 2
        mpc: {period: 0.5, horizon: receding}
        """;

    public double MemoryRatio => Math.Max(LateHeapMb / EarlyHeapMb, LateResidentMb / EarlyResidentMb);

    public double TimeRatio => LongRunMs / NewRunMs;

    public double Limit { get; } = 1.1;

    public bool Met => Math.Max(MemoryRatio, TimeRatio) <= Limit;

    public static async Task<LongRun> MeasureAsync(Bench bench, int steps, CancellationToken cancellation)
    {
        var scenario = Scenario.Parse(Endless);
        using RunClient old = bench.Driver(scenario, cancellation);
        await old.OpenAsync();
        (double Heap, double Resident) early = default;
        for (int step = 0; step < steps; step++)
        {
            await StepAsync(old, step);
            early = step + 1 == steps / 10 ? Memory() : early;
        }

        (double Heap, double Resident) late = Memory();
        await using Bench empty = await Bench.StartAsync(cancellation);
        using RunClient young = empty.Driver(scenario, cancellation);
        await young.OpenAsync();
        List<double> oldTimes = [], youngTimes = [];
        for (int step = 0; step < ComparedSteps; step++)
        {
            oldTimes.Add(await StepAsync(old, steps + step));
            youngTimes.Add(await StepAsync(young, step));
        }

        return new LongRun(
            scenario.Name, steps, early.Heap, late.Heap, early.Resident, late.Resident,
            Timing.Median(youngTimes), Timing.Median(oldTimes));
    }

    private static async Task<double> StepAsync(RunClient driver, int step) => (await Bench.TimeAsync(
        driver, new Sample { Step = (uint)step, Time = step * Period, Values = { ["x"] = 1 + (0.05 * Math.Sin(step)) } })).Ms;

    // Free pages go back to the system first, or the figure would say when the collector last ran.
    private static (double Heap, double Resident) Memory()
    {
        GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
        return (GC.GetTotalMemory(forceFullCollection: true) / 1e6, Environment.WorkingSet / 1e6);
    }
}

using System.Diagnostics;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Client;
using EpiMpc.Protocol.V1;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks.Service;

/// <summary>One client's step through each store, both on one disk. Times are medians.</summary>
internal sealed record StoreComparison(string Name, int Steps, double SqliteMs, double PostgresMs)
{
    private static readonly TimeSpan Phase = TimeSpan.FromSeconds(4);

    /// <summary>Drives one run, and returns the milliseconds of each step.</summary>
    private delegate Task<List<double>> Drive(Bench[] replicas, Scenario scenario, Sample[] samples, CancellationToken stop);

    public double Ratio => PostgresMs / SqliteMs;

    public double Limit { get; } = 2;

    public bool Met => Ratio <= Limit;

    public static async Task<StoreComparison[]> MeasureAsync(
        Bench sqlite, Bench[] replicas, Scenario scenario, CancellationToken cancellation)
    {
        // The sample at the final time needs no solve.
        Sample[] samples = (await sqlite.RecordAsync(scenario, cancellation))[..^1];

        // The first phase leaves the code optimised.
        await PhaseAsync("", StreamAsync, replicas);
        await PhaseAsync("", CallsAsync, replicas);
        return
        [
            await PhaseAsync("a stream", StreamAsync, replicas),
            await PhaseAsync("a call a step", CallsAsync, replicas[..1]),
            await PhaseAsync("a call a step, replicas in turn", CallsAsync, replicas),
        ];

        // The stores take turns a run at a time, so that a slow spell of the disk slows both.
        async Task<StoreComparison> PhaseAsync(string name, Drive drive, Bench[] used)
        {
            List<double> alone = [];
            List<double> shared = [];
            for (var clock = Stopwatch.StartNew(); clock.Elapsed < Phase;)
            {
                alone.AddRange(await drive([sqlite], scenario, samples, cancellation));
                shared.AddRange(await drive(used, scenario, samples, cancellation));
            }

            return new StoreComparison(name, shared.Count, Timing.Median(alone), Timing.Median(shared));
        }
    }

    private static async Task<List<double>> StreamAsync(
        Bench[] replicas, Scenario scenario, Sample[] samples, CancellationToken cancellation)
    {
        using RunClient driver = replicas[0].Driver(scenario, cancellation);
        await driver.OpenAsync();
        List<double> times = [];
        foreach (Sample sample in samples)
        {
            times.Add((await Bench.TimeAsync(driver, sample)).Ms);
        }

        await driver.CloseAsync();
        return times;
    }

    private static async Task<List<double>> CallsAsync(
        Bench[] replicas, Scenario scenario, Sample[] samples, CancellationToken cancellation)
    {
        using RunClient opener = replicas[^1].Driver(scenario, cancellation);
        string id = (await opener.OpenAsync()).RunId;
        await opener.CloseAsync();
        List<double> times = [];
        foreach (Sample sample in samples)
        {
            times.Add(await replicas[sample.Step % replicas.Length].TimeCallAsync(id, sample));
        }

        return times;
    }
}

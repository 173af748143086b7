using System.Diagnostics;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Client;
using EpiMpc.Protocol.V1;
using EpiMpc.Scenarios;
using Google.Protobuf;
using MathNet.Numerics.Statistics;

namespace EpiMpc.Benchmarks.Service;

/// <summary>One client's step against the three things that it cannot do without. Times are medians.</summary>
internal sealed record RoundTrip(
    string Name, int Steps, double P50Ms, double P99Ms, double SolveMs, double CommitMs, double EchoMs, double Ratio)
{
    private static readonly TimeSpan Phase = TimeSpan.FromSeconds(5);

    public static async Task<RoundTrip> MeasureAsync(Bench bench, Scenario scenario, CancellationToken cancellation)
    {
        // The sample at the final time needs no solve.
        Sample[] samples = (await bench.RecordAsync(scenario, cancellation))[..^1];
        using var commit = new BareCommit(bench.Folder);
        await using BareEcho echo = await BareEcho.StartAsync(cancellation);

        // The first phase leaves the code optimised.
        await PhaseAsync();
        return await PhaseAsync();

        // Steps, commits and echoes take turns a run at a time, so that a slow spell of the disk slows both sides.
        async Task<RoundTrip> PhaseAsync()
        {
            List<double> trips = [], solves = [], commits = [], echoes = [];
            for (var clock = Stopwatch.StartNew(); clock.Elapsed < Phase;)
            {
                using RunClient driver = bench.Driver(scenario, cancellation);
                await driver.OpenAsync();
                List<Policy> policies = [];
                foreach (Sample sample in samples)
                {
                    (Policy policy, double elapsed) = await Bench.TimeAsync(driver, sample);
                    policies.Add(policy);
                    trips.Add(elapsed);
                    solves.Add(1000 * policy.Statistics.SolveSeconds);
                }

                await driver.CloseAsync();
                commits.AddRange(samples.Zip(policies, (sample, policy) =>
                    commit.Time(new StoredStep { Sample = sample, Policy = policy }.ToByteArray())));
                foreach (Sample sample in samples)
                {
                    echoes.Add(await echo.TimeAsync(sample));
                }
            }

            double[] medians = [.. new[] { trips, solves, commits, echoes }.Select(Timing.Median)];
            return new RoundTrip(
                scenario.Name, trips.Count, medians[0], trips.Percentile(99), medians[1], medians[2], medians[3],
                medians[0] / medians[1..].Sum());
        }
    }
}

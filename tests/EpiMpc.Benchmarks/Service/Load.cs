using System.Diagnostics;
using EpiMpc.Client;
using EpiMpc.CommandLine;
using EpiMpc.Protocol.V1;
using EpiMpc.Scenarios;
using MathNet.Numerics.Statistics;

namespace EpiMpc.Benchmarks.Service;

/// <summary>Many runs at once, each on its own connection and flat out. An error or a lost step fails the benchmark.</summary>
internal sealed record Load(string Name, int Runs, int Steps, int StoredSteps, double P50Ms, double P99Ms, double StepsPerSecond)
{
    public static async Task<Load> MeasureAsync(Bench[] replicas, Scenario scenario, int runs, CancellationToken cancellation)
    {
        Sample[] samples = await replicas[0].RecordAsync(scenario, cancellation);

        // The first round leaves the code optimised.
        await RoundAsync(replicas, scenario, samples, runs, cancellation);
        return await RoundAsync(replicas, scenario, samples, runs, cancellation);
    }

    private static async Task<Load> RoundAsync(
        Bench[] replicas, Scenario scenario, Sample[] samples, int runs, CancellationToken cancellation)
    {
        RunClient[] drivers =
            [.. Enumerable.Range(0, runs).Select(run => replicas[run % replicas.Length].Driver(scenario, cancellation))];
        try
        {
            RunOpened[] opened = await Task.WhenAll(drivers.Select(driver => driver.OpenAsync()));
            var clock = Stopwatch.StartNew();
            List<(Policy Policy, double Ms)>[] answers = await Task.WhenAll(drivers.Select(DriveAsync));
            double seconds = clock.Elapsed.TotalSeconds;

            using StoredRuns store = await StoredRuns.ConnectAsync(replicas[0].Connection, cancellation);
            int stored = opened.Zip(answers).Sum(run => store.Steps(run.First.RunId, 0, (uint)samples.Length)
                .Where((step, k) => step.Sample.Equals(samples[k]) && step.Policy.Equals(run.Second[k].Policy)).Count());
            double[] times = [.. answers.SelectMany(run => run.Select(answer => answer.Ms))];
            return stored == times.Length
                ? new(scenario.Name, runs, times.Length, stored, times.Median(), times.Percentile(99), times.Length / seconds)
                : throw new CommandException($"only {stored} of {times.Length} steps are stored as answered", ExitCode.Failure);
        }
        finally
        {
            Array.ForEach(drivers, driver => driver.Dispose());
        }

        async Task<List<(Policy, double)>> DriveAsync(RunClient driver)
        {
            List<(Policy, double)> answers = [];
            foreach (Sample sample in samples)
            {
                answers.Add(await Bench.TimeAsync(driver, sample));
            }

            return answers;
        }
    }
}

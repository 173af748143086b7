using System.Diagnostics;
using EpiMpc.Client;
using EpiMpc.CommandLine;
using EpiMpc.Controller;
using EpiMpc.PlantSim;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Protocol.V1;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks.Service;

/// <summary>A controller in this process with a new store, and with its log and metrics on, as <c>serve</c> has them.</summary>
internal sealed class Bench(ControllerHost host, string folder) : IAsyncDisposable
{
    private readonly Connection _calls = new(new ConnectionOptions(host.Address), CancellationToken.None);

    public string Folder => folder;

    /// <summary>No call is tried twice, so every error shows.</summary>
    public ConnectionOptions Connection { get; } = new(host.Address) { Reconnect = TimeSpan.Zero };

    /// <param name="cancellation">Stops the start.</param>
    /// <param name="database">The connection string of a database to store the runs in.</param>
    /// <param name="parent">Where the store's folder is made.</param>
    public static async Task<Bench> StartAsync(CancellationToken cancellation, string? database = null, string? parent = null)
    {
        // The system's temporary folder may be in memory, where a sync costs nothing.
        parent ??= AppContext.BaseDirectory;
        string folder = Directory.CreateDirectory(Path.Combine(parent, $"store-{Guid.NewGuid():N}")).FullName;
        string log = Path.Combine(folder, "controller.jsonl");
        var options = new ControllerOptions { DataDirectory = folder, LogFile = log, HasAllRoutes = true };
        options = options with { Database = database is null ? null : new(database) };
        return new Bench(await ControllerHost.StartAsync(options, cancellation), folder);
    }

    /// <summary>The policy and the milliseconds that it took to come. Only an optimal one counts as an answer.</summary>
    public static Task<(Policy Policy, double Ms)> TimeAsync(RunClient driver, Sample sample) =>
        TimeAsync(driver.StepAsync, sample);

    /// <summary>The milliseconds of a step that is a call of its own.</summary>
    public async Task<double> TimeCallAsync(string id, Sample sample) => (await TimeAsync(
        async sent => (await _calls.Service.StepAsync(new() { RunId = id, Sample = sent }, _calls.Call)).Policy, sample)).Ms;

    private static async Task<(Policy Policy, double Ms)> TimeAsync(Func<Sample, Task<Policy>> step, Sample sample)
    {
        long started = Stopwatch.GetTimestamp();
        Policy policy = await step(sample);
        double elapsed = Stopwatch.GetElapsedTime(started).TotalMilliseconds;
        return policy.Status is PolicyStatus.Optimal or PolicyStatus.Finished
            ? (policy, elapsed)
            : throw new CommandException($"step {sample.Step} is {policy.Status}: {policy.Message}", ExitCode.Failure);
    }

    /// <summary>The samples of one closed loop. Sending them again leaves the plant's own work out of a timing.</summary>
    public async Task<Sample[]> RecordAsync(Scenario scenario, CancellationToken cancellation)
    {
        PlantRun run = await PlantClient.RunAsync(scenario, new PlantOptions(Connection), null, cancellation);
        using StoredRuns runs = await StoredRuns.ConnectAsync(Connection, cancellation);
        return [.. runs.Steps(run.RunId, 0, runs.Get(run.RunId).Summary.Steps).Select(step => step.Sample)];
    }

    public RunClient Driver(Scenario scenario, CancellationToken cancellation) =>
        new(Connection, RunMapping.ToMessage(scenario, runId: null), cancellation);

    public async ValueTask DisposeAsync()
    {
        _calls.Dispose();
        await host.DisposeAsync();
        Directory.Delete(folder, recursive: true);
    }
}

using System.Globalization;
using EpiMpc.Client;
using EpiMpc.Controller;
using EpiMpc.Feeds.Sending;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Feeds;

namespace EpiMpc.Tests.Feeding;

/// <summary>A small scenario with a controller and a folder for its files.</summary>
internal sealed class Town(ControllerHost host) : IAsyncDisposable
{
    public const string Model = """
        name: town
        time_unit: day
        model:
          parameters: {N: 1e5, beta: 0.3, gamma: 0.2, doses: 400, cap: 9e4}
          states: {S: N - 300, I: 300}
          controls:
            u: {min: 0, max: 0.05}
          define:
            Rt: beta*S/N/gamma
          dynamics:
            S: -beta*S*I/N - 0.9*u*S
            I: beta*S*I/N - gamma*I
        observations:
          cases: {count: beta*S*I/N, noise: {distribution: negative-binomial, dispersion: 50}}
        estimate:
          beta: {distribution: lognormal, median: 0.3, sigma: 0.3}

        """;

    private readonly string _folder = Directory.CreateTempSubdirectory("epimpc-").FullName;

    public List<string> Warnings { get; } = [];

    public static async Task<Town> StartAsync() => new(await ControllerHost.StartAsync(new ControllerOptions(), default));

    /// <summary>A header, then a row for each value from 1 March 2021 on.</summary>
    public static string Daily(string header, IEnumerable<object> values) => string.Concat(values
        .Select((value, k) => string.Create(CultureInfo.InvariantCulture, $"{new DateOnly(2021, 3, 1).AddDays(k):O},{value}\n"))
        .Prepend($"date,{header}\n"));

    public static IEnumerable<object> Cases(int days) =>
        Enumerable.Range(0, days).Select(k => (object)(int)(90 * Math.Exp(0.09 * k)));

    public string Write(string name, string text)
    {
        string path = Path.Combine(_folder, name);
        File.WriteAllText(path, text);
        return path;
    }

    /// <param name="feed">What follows <see cref="Model"/>.</param>
    public Scenario Scenario(string feed = "") => EpiMpc.Scenarios.Scenario.Load(Write("town.yaml", Model + feed));

    public Task<FeedRun> OpenAsync(
        Scenario scenario, FeedSources sources, FeedOptions options, CancellationToken stop = default) =>
        FeedRun.StartAsync(scenario, sources, options, new ConnectionOptions(host.Address), Warnings.Add, stop);

    public async Task<FeedHistory> FeedAsync(Scenario scenario, FeedOptions options)
    {
        using var sources = new FeedSources(scenario, options);
        using FeedRun run = await OpenAsync(scenario, sources, options);
        await run.CloseAsync();
        return run.History;
    }

    public async ValueTask DisposeAsync()
    {
        await host.DisposeAsync();
        Directory.Delete(_folder, recursive: true);
    }
}

using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks.Service;

/// <summary>The controller as a service on loopback, with its store on disk.</summary>
internal static class ServiceSuite
{
    public static Suite Suite { get; } = new("service", "Time the controller under load, alone, and over a long run.",
    [
        On("load", (bench, cancellation) => Load.MeasureAsync([bench], Scenario.Load("simr"), runs: 200, cancellation)),
        On("round-trip", (bench, cancellation) => RoundTrip.MeasureAsync(bench, Scenario.Load("simr"), cancellation)),
        On("long-run", (bench, cancellation) => LongRun.MeasureAsync(bench, steps: 100_000, cancellation)),
    ]);

    private static Case On<T>(string name, Func<Bench, CancellationToken, Task<T>> measure)
        where T : notnull
    {
        return new(name, name.Replace('-', '_'), cancellation => [MeasureAsync(cancellation).GetAwaiter().GetResult()]);

        async Task<T> MeasureAsync(CancellationToken cancellation)
        {
            await using Bench bench = await Bench.StartAsync(cancellation);
            return await measure(bench, cancellation);
        }
    }
}

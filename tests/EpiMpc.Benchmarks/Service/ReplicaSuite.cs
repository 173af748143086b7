using EpiMpc.CommandLine;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks.Service;

/// <summary>Two controllers in this process that share a PostgreSQL server on loopback.</summary>
internal static class ReplicaSuite
{
    public static Suite Suite { get; } = new("replicas", "Time steps through PostgreSQL, and load two replicas.",
    [
        On("stores", async (server, replicas, cancellation) =>
        {
            await using Bench sqlite = await Bench.StartAsync(cancellation, parent: server.Folder);
            return await StoreComparison.MeasureAsync(sqlite, replicas, Scenario.Load("simr"), cancellation);
        }),
        On("load", async (_, replicas, cancellation) =>
            [await Load.MeasureAsync(replicas, Scenario.Load("simr"), runs: 200, cancellation)]),
    ]);

    private static Case On(string name, Func<PostgresServer, Bench[], CancellationToken, Task<object[]>> measure)
    {
        return new(name, name, cancellation => MeasureAsync(cancellation).GetAwaiter().GetResult());

        async Task<object[]> MeasureAsync(CancellationToken cancellation)
        {
            using PostgresServer server = PostgresServer.IsInstalled ? new() : throw new CommandException(PostgresServer.Absent);
            string database = server.NewDatabase();
            await using Bench first = await Bench.StartAsync(cancellation, database, server.Folder);
            await using Bench second = await Bench.StartAsync(cancellation, database, server.Folder);
            return await measure(server, [first, second], cancellation);
        }
    }
}

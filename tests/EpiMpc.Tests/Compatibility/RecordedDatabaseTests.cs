using EpiMpc.Benchmarks.Service;
using EpiMpc.Controller;
using EpiMpc.Tests.Replicas;

namespace EpiMpc.Tests.Compatibility;

/// <summary>The schema that a release made in PostgreSQL, as <c>pg_dump</c> gave it with one run.</summary>
[Collection(Databases.Name)]
public sealed class RecordedDatabaseTests(Databases databases)
{
    [SkippableTheory]
    [InlineData(RecordedStoreTests.SecondRelease)]
    public async Task A_controller_starts_on_the_database_and_its_run_goes_on(string release)
    {
        string database = databases.New();
        using var store = new ReleasedStore(release);
        PostgresServer.Execute(database, store.Tool.Read("postgres.sql"));

        await using ControllerHost host = await ControllerHost.StartAsync(new ControllerOptions { Database = new(database) });

        await RecordedStoreTests.AssertContinuesAsync(store, host, ReleasedStore.ExpectedOf(release), "levels");
    }
}

using EpiMpc.Benchmarks.Service;
using EpiMpc.Tests.Store;

namespace EpiMpc.Tests.Replicas;

// The encoding and the defaults are those that a store is least likely to survive.
[Collection(Databases.Name)]
public sealed class PostgresStoreContractTests(Databases databases) : StoreContractTests
{
    private protected override Task<StoringController> StartAsync() => StoringController.StartAsync(
        databases.New("TEMPLATE template0 ENCODING 'LATIN1'")
        + ";Options=-c default_transaction_isolation=serializable -c extra_float_digits=-5 -c search_path=nowhere");
}

[Collection(Databases.Name)]
public sealed class PostgresCatalogTests(Databases databases) : CatalogTests
{
    private protected override Task<StoringController> StartAsync() => StoringController.StartAsync(databases.New());

    private protected override long StoredSteps(StoringController controller) =>
        (long)PostgresServer.Execute(controller.Database!, "SELECT count(*) FROM epimpc.steps")!;
}

[Collection(Databases.Name)]
public sealed class PostgresResumeTests(Databases databases) : ResumeTests
{
    private protected override Task<StoringController> StartAsync() => StoringController.StartAsync(databases.New());
}

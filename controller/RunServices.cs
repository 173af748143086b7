using EpiMpc.CommandLine;
using EpiMpc.Controller.Logging;
using EpiMpc.Controller.Runs;
using EpiMpc.Controller.Scheduling;
using EpiMpc.Controller.Storage;
using EpiMpc.Controller.Storage.Postgres;
using EpiMpc.Controller.Storage.Sqlite;
using Microsoft.Extensions.DependencyInjection;

namespace EpiMpc.Controller;

/// <summary>Puts together all that stands behind the endpoints. This is the one place that chooses a store.</summary>
internal static class RunServices
{
    public static IServiceCollection AddRuns(this IServiceCollection services, ControllerOptions options) => services
        .AddStore(options)
        .AddSingleton(_ => new SolveScheduler(options.MaxSolves, options.MaxQueue))
        .AddSingleton(new MemoryBudget(options.MaxMemory, options.MaxSolveMemory))
        .AddSingleton(new ScenarioCache(options.Clock))
        .AddSingleton(provider => new RunRegistry(provider.GetRequiredService<ScenarioCache>(), options.Clock, options.IdleTime))
        .AddSingleton<IRunObserver>(provider => provider.GetRequiredService<ControllerLog>())
        .AddSingleton<RunLoader>()
        .AddSingleton<RunLifecycle>()
        .AddSingleton<LongEstimates>()
        .AddSingleton<RunStepper>()
        .AddSingleton<RunPosteriors>()
        .AddSingleton<RunBackups>()
        .AddSingleton<RunCatalog>();

    /// <summary>Opens the store now, so that one that cannot be used stops the start and not the first call.</summary>
    /// <exception cref="CommandException">The data directory, the database or the store cannot be used.</exception>
    public static void OpenStore(this IServiceProvider provider, ControllerOptions options)
    {
        try
        {
            provider.GetRequiredService<IRunStore>();
        }
        catch (StoreException failure)
        {
            string folder = UserText.Quote(options.DataDirectory ?? "");
            throw new CommandException(failure.Fault switch
            {
                _ when options.Database is not null => failure.Message,
                StoreFault.Absent => $"{folder} is not a controller's data directory: it holds no store",
                StoreFault.InUse when options.IsCatalogOnly =>
                    $"a controller is running on {folder}; ask it with --controller URL instead of --data",
                StoreFault.InUse => $"{failure.Message}; give this one its own --data",
                _ => failure.Message,
            });
        }
    }

    private static IServiceCollection AddStore(this IServiceCollection services, ControllerOptions options) =>
        options.Database is null ? services.AddSqliteStore(options) : services.AddPostgresStore(options);

    private static IServiceCollection AddPostgresStore(this IServiceCollection services, ControllerOptions options) => services
        .AddSingleton(_ => new PostgresDatabase(options.Database!, PostgresFormat.Current, keepsFormat: options.IsCatalogOnly))
        .AddSingleton<ClaimSession>()
        .AddSingleton<IPeers, PostgresPeers>()
        .AddSingleton<IRunStore>(provider =>
        {
            PostgresDatabase database = provider.GetRequiredService<PostgresDatabase>();
            return new PostgresRunStore(
                database, provider.GetRequiredService<ClaimSession>(), options.Clock,
                cancellation => StoreCopies.OpenBackup(database, cancellation));
        });

    private static IServiceCollection AddSqliteStore(this IServiceCollection services, ControllerOptions options) => services
        .AddSingleton(_ => new DataDirectory(options.DataDirectory, StoreFormat.Current, keepsFormat: options.IsCatalogOnly))
        .AddSingleton(provider => new StoreWriter(
            provider.GetRequiredService<DataDirectory>(), provider.GetRequiredService<ControllerLog>().StoreReinstated))
        .AddSingleton<StoreReaders>()
        .AddSingleton<IPeers>(new NoPeers())
        .AddSingleton<IRunStore>(provider => ActivatorUtilities.CreateInstance<SqliteRunStore>(provider, options.Clock));
}

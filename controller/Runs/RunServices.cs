using EpiMpc.Controller.Logging;
using EpiMpc.Controller.Storage;
using Microsoft.Extensions.DependencyInjection;

namespace EpiMpc.Controller.Runs;

internal static class RunServices
{
    /// <summary>All that stands behind the endpoint, but for the log and the scheduler. Add observers beside it.</summary>
    public static IServiceCollection AddRuns(this IServiceCollection services, ControllerOptions options) => services
        .AddSingleton(_ => new DataDirectory(options.DataDirectory, StoreFormat.Current))
        .AddSingleton<StoreWriter>()
        .AddSingleton<StoreReaders>()
        .AddSingleton(provider => ActivatorUtilities.CreateInstance<RunStore>(provider, options.Clock))
        .AddSingleton(new ScenarioCache(options.Clock))
        .AddSingleton(provider => new RunRegistry(provider.GetRequiredService<ScenarioCache>(), options.Clock, options.IdleTime))
        .AddSingleton<IRunObserver>(provider => provider.GetRequiredService<ControllerLog>())
        .AddSingleton<RunMemory>()
        .AddSingleton<RunLifecycle>()
        .AddSingleton<RunStepper>()
        .AddSingleton<RunCatalog>();

    /// <summary>Opens the store now, so that one that cannot be used stops the start and not the first call.</summary>
    /// <exception cref="CommandLine.CommandException">The data directory or its store cannot be used.</exception>
    public static void OpenStore(this IServiceProvider provider) => provider.GetRequiredService<RunStore>();
}

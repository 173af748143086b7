using System.Net.Sockets;
using EpiMpc.CommandLine;
using EpiMpc.Controller.Access;
using EpiMpc.Controller.Endpoints;
using EpiMpc.Controller.Http;
using EpiMpc.Controller.Live;
using EpiMpc.Controller.Logging;
using EpiMpc.Controller.Metrics;
using EpiMpc.Controller.Scheduling;
using EpiMpc.Controller.Storage;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Https;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Serilog;
using Serilog.Core;

namespace EpiMpc.Controller;

/// <summary>
/// A controller that is listening. Disposing of it lets the steps under way finish, then closes the port and the log.
/// </summary>
internal sealed class ControllerHost : IAsyncDisposable
{
    private readonly Logger _logger;
    private readonly ControllerLog _log;
    private readonly WebApplication _application;

    private ControllerHost(Logger logger, ControllerLog log, WebApplication application)
    {
        _logger = logger;
        _log = log;
        _application = application;
        Address = new Uri(application.Urls.Single());
    }

    /// <summary>Where it listens, with the port that it really got.</summary>
    public Uri Address { get; }

    public IServiceProvider Services => _application.Services;

    /// <exception cref="CommandException">The options are unsafe, or a file or the address cannot be used.</exception>
    public static async Task<ControllerHost> StartAsync(ControllerOptions options, CancellationToken cancellation = default)
    {
        var guard = new RequestGuard(new AccessRules
        {
            Address = options.Address,
            Token = options.Token,
            ReadToken = options.ReadToken,
            Origin = options.Origin,
            UsesTls = options.Tls is not null,
            MaxConnections = options.MaxConnections,
            IsPublic = options.HasAllRoutes ? LiveShell.Serves : null,
        });
        HttpsConnectionAdapterOptions? tls = options.Tls?.Load();
        ControllerMetrics? metrics = options.HasAllRoutes ? new() : null;
        Logger logger = LogSinks.Open(options.ConsoleLevel, options.LogFile, metrics);
        var log = new ControllerLog(logger, options.DeviationThreshold);
        WebApplication application = Build(options, tls, logger, log);
        try
        {
            application.Services.OpenStore(options);
            Route(application, guard, metrics, logger);
            await application.StartAsync(cancellation);
        }
        catch (Exception exception)
        {
            await application.DisposeAsync();
            await logger.DisposeAsync();
            if (exception is IOException or SocketException)
            {
                throw new CommandException($"cannot listen on {options.EndPoint}: {exception.GetBaseException().Message}");
            }

            throw;
        }

        var host = new ControllerHost(logger, log, application);
        log.Started(host.Address, isExposed: !options.IsLoopback && tls is null);
        return host;
    }

    /// <summary>Serves until the token is cancelled, then stops. It does not throw for the cancellation.</summary>
    public async Task WaitForShutdownAsync(CancellationToken cancellation)
    {
        await Task.Delay(Timeout.Infinite, cancellation).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await StopAsync();
    }

    /// <summary>The first half of stopping: steps under way finish, and every call is told why it ends.</summary>
    public Task DrainAsync() => _application.Services.GetRequiredService<Shutdown>().DrainAsync();

    public async ValueTask DisposeAsync()
    {
        await StopAsync();
        await _application.DisposeAsync();
        _log.Stopped();
        await _logger.DisposeAsync();
    }

    private async Task StopAsync()
    {
        await DrainAsync();
        await _application.StopAsync();
    }

    private static WebApplication Build(
        ControllerOptions options, HttpsConnectionAdapterOptions? tls, Logger logger, ControllerLog log)
    {
        // The empty builder starts fastest, and no stray appsettings.json or ASPNETCORE_URLS can open another port.
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel =>
            Listener.Configure(kestrel, options.EndPoint, tls, options.MaxConnections, options.PingInterval));
        builder.Logging.AddSerilog(logger);
        builder.Services.AddSingleton<IHostLifetime, OwnedLifetime>().AddSingleton(log).AddSingleton<ControlEndpoint>();
        builder.Services.AddSingleton<Shutdown>().AddGrpc(grpc => grpc.MaxReceiveMessageSize = options.MaxMessageBytes);
        builder.Services.AddRuns(options);
        if (options.HasAllRoutes)
        {
            Discovery.Add(builder.Services);
            builder.Services.AddSingleton<ILogger>(logger).AddSingleton<LiveRoutes>().AddSingleton<LivePlants>();
        }

        return builder.Build();
    }

    /// <summary>Without metrics, only the controller's own gRPC service is routed.</summary>
    private static void Route(WebApplication application, RequestGuard guard, ControllerMetrics? metrics, Logger logger)
    {
        application.Use(guard.CheckAsync);
        application.Use(application.Services.GetRequiredService<Shutdown>().TrackAsync);
        application.MapGrpcService<ControlEndpoint>();
        if (metrics is not null)
        {
            Discovery.Map(application);
            metrics.Map(
                application, guard, application.Services.GetRequiredService<SolveScheduler>(),
                application.Services.GetRequiredService<IRunStore>());
            var json = new JsonRoutes(application.Services.GetRequiredService<ControlEndpoint>(), logger);
            json.Map(application);
            application.Services.GetRequiredService<LiveRoutes>().Map(application, json);
            application.Use(JsonRoutes.RefuseUnknownAsync);
        }
    }

    /// <summary>Leaves Ctrl-C and SIGTERM to the program that owns the host; the default lifetime would take them.</summary>
    private sealed class OwnedLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}

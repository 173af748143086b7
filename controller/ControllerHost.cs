using System.Net;
using System.Net.Sockets;
using EpiMpc.CommandLine;
using EpiMpc.Controller.Endpoints;
using EpiMpc.Controller.Logging;
using EpiMpc.Controller.Runs;
using EpiMpc.Controller.Scheduling;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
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

    private ControllerHost(Logger logger, ControllerLog log, WebApplication application) =>
        (_logger, _log, _application, Address) = (logger, log, application, new Uri(application.Urls.Single()));

    /// <summary>Where it listens, with the port that it really got.</summary>
    public Uri Address { get; }

    public IServiceProvider Services => _application.Services;

    /// <exception cref="CommandException">The log file cannot be written, or the address cannot be listened on.</exception>
    public static async Task<ControllerHost> StartAsync(ControllerOptions options, CancellationToken cancellation = default)
    {
        Logger logger = LogSinks.Open(options);
        var log = new ControllerLog(logger, options.DeviationThreshold);
        WebApplication application = Build(options, logger, log);
        try
        {
            application.Services.OpenStore();
            await application.StartAsync(cancellation);
        }
        catch (Exception exception)
        {
            await application.DisposeAsync();
            await logger.DisposeAsync();
            if (exception is IOException or SocketException)
            {
                throw new CommandException(
                    $"cannot listen on {new IPEndPoint(options.Address, options.Port)}: {exception.GetBaseException().Message}");
            }

            throw;
        }

        var host = new ControllerHost(logger, log, application);
        log.Started(host.Address, isExposed: !IPAddress.IsLoopback(options.Address));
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

    private static WebApplication Build(ControllerOptions options, Logger logger, ControllerLog log)
    {
        // The empty builder starts fastest, and no stray appsettings.json or ASPNETCORE_URLS can open another port.
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel =>
            kestrel.Listen(options.Address, options.Port, listener => listener.Protocols = HttpProtocols.Http2));
        builder.Logging.AddSerilog(logger);
        builder.Services.AddSingleton<IHostLifetime, OwnedLifetime>().AddSingleton(log).AddSingleton<ControlEndpoint>();
        builder.Services.AddRuns(options)
            .AddSingleton(_ => new SolveScheduler(SolveScheduler.DefaultPlaces, SolveScheduler.DefaultQueueLength));
        builder.Services.AddSingleton<Shutdown>().AddGrpc();

        WebApplication application = builder.Build();
        application.Use(application.Services.GetRequiredService<Shutdown>().TrackAsync);
        application.MapGrpcService<ControlEndpoint>();
        return application;
    }

    /// <summary>Leaves Ctrl-C and SIGTERM to the program that owns the host; the default lifetime would take them.</summary>
    private sealed class OwnedLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}

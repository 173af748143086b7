using System.Security.Cryptography.X509Certificates;
using EpiMpc.CommandLine;
using EpiMpc.Controller.Access;
using EpiMpc.Controller.Http;
using EpiMpc.Scenarios;
using Grpc.Core;
using Microsoft.AspNetCore.Http;
using Serilog;

namespace EpiMpc.Controller.Live;

/// <summary>The simulated plants that were started from the live page. They stop when the controller does.</summary>
internal sealed class LivePlants(
    ILiveTools tools, ControllerOptions options, X509Certificate2? certificate, Shutdown shutdown, ILogger logger)
    : IAsyncDisposable
{
    public const int MostRunning = 4;
    private const int MostFailuresKept = 64;

    private readonly Lock _lock = new();
    private readonly List<Task> _running = [];
    private readonly OrderedDictionary<string, string> _failures = [];

    /// <summary>Returns the id of the new run once its first step is stored.</summary>
    public async Task<string> StartAsync(PlantRequest request, HttpContext http)
    {
        Scenario scenario = request.Load();
        var order = new PlantOrder
        {
            RunId = $"{request.Name}-{Random.Shared.GetHexString(8, lowercase: true)}",
            Scenario = scenario,
            Pace = request.Seconds / scenario.Horizon!.Max,
            SendsReports = request.Reports,
            Controller = options.LocalAddress(http.Connection.LocalPort),

            // The controller keeps no copy of its token, so the plant shows the one that its user showed.
            Token = options.Token is null ? null : AccessToken.SecretIn(http.Request.Headers.Authorization.ToString()),
            Certificate = certificate,
        };
        var begun = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Task plant;
        lock (_lock)
        {
            _running.RemoveAll(task => task.IsCompleted);
            if (_running.Count >= MostRunning)
            {
                string busy = $"{MostRunning} simulated plants are running; wait for one to end";
                throw new Failure(StatusCode.ResourceExhausted, busy) { RetryAfter = "5" };
            }

            _running.Add(plant = Task.Run(() => RunAsync(order, () => begun.TrySetResult())));
        }

        await Task.WhenAny(begun.Task, plant).WaitAsync(http.RequestAborted);
        shutdown.Begun.ThrowIfCancellationRequested();
        return FailureOf(order.RunId) is { } cause ? throw new Failure(StatusCode.FailedPrecondition, cause) : order.RunId;
    }

    /// <summary>Why the run's plant stopped early; null if it did not.</summary>
    public string? FailureOf(string runId)
    {
        lock (_lock)
        {
            return _failures.GetValueOrDefault(runId);
        }
    }

    public ValueTask DisposeAsync()
    {
        lock (_lock)
        {
            return new(Task.WhenAll(_running));
        }
    }

    private async Task RunAsync(PlantOrder order, Action onStep)
    {
        try
        {
            await tools.RunPlantAsync(order, onStep, shutdown.Begun);
        }
        catch (Exception) when (shutdown.Begun.IsCancellationRequested)
        {
            // Whichever end noticed first, the plant was meant to stop.
        }
        catch (Exception exception) when (exception is CommandException or ScenarioException or NoSolutionException)
        {
            logger.Warning("The simulated plant of run {Run} stopped: {Reason}", order.RunId, exception.Message);
            Remember(order.RunId, exception.Message);
        }
        catch (Exception exception)
        {
            logger.Error(exception, "The simulated plant of run {Run} failed unexpectedly", order.RunId);
            Remember(order.RunId, "the plant failed unexpectedly; the controller's log has the cause");
        }
    }

    private void Remember(string runId, string cause)
    {
        lock (_lock)
        {
            _failures[runId] = cause;
            if (_failures.Count > MostFailuresKept)
            {
                _failures.RemoveAt(0);
            }
        }
    }
}

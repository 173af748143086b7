using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Controller.Endpoints;
using EpiMpc.Controller.Http;
using EpiMpc.Controller.Logging;
using EpiMpc.Controller.Runs;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using Grpc.Core;
using Serilog;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Live;

/// <summary>The simulated plants that were started from the live page. They stop when the controller does.</summary>
internal sealed class LivePlants(
    RunLifecycle lifecycle, RunStepper stepper, Shutdown shutdown, ControllerLog log, ILogger logger)
    : IAsyncDisposable
{
    // The plants are for trying the page out, and must leave the solver's time to real runs.
    public const int MostRunning = 4;
    private const int MostFailuresKept = 64;

    private readonly Lock _lock = new();
    private readonly List<Task> _running = [];
    private readonly OrderedDictionary<string, string> _failures = [];

    /// <summary>Returns the id of the new run once its first step is stored.</summary>
    public async Task<string> StartAsync(PlantRequest request, CancellationToken cancellation)
    {
        string id = $"{request.Name}-{Random.Shared.GetHexString(8, lowercase: true)}";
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

            plant = Task.Factory.StartNew(
                () => RunAndReport(id, request, () => begun.TrySetResult()),
                CancellationToken.None,
                TaskCreationOptions.LongRunning,
                TaskScheduler.Default);
            _running.Add(plant);
        }

        await Task.WhenAny(begun.Task, plant).WaitAsync(cancellation);
        shutdown.Begun.ThrowIfCancellationRequested();
        return FailureOf(id) is { } cause ? throw new Failure(StatusCode.FailedPrecondition, cause) : id;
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

    private void Run(string id, PlantRequest request, Action onStep)
    {
        CancellationToken stop = shutdown.Begun;
        Scenario scenario = request.Load();
        double end = scenario.Horizon!.Max;
        PolicyKind kind = PolicyKinds.DefaultFor(scenario, request.Reports);
        Wire.OpenRun open = RunMapping.ToMessage(scenario, id, kind, request.Reports);
        var simulated = SimulatedPlant.WithoutUptake(scenario, new PlantSettings { SendsReports = request.Reports });
        var plant = new PacedPlant(simulated, request.Seconds / end, duration => Patience.Wait(duration, stop));

        RunDriver driver = Patience.Await(() => lifecycle.DriveAsync(id, new Caller(null, stop, stop)), stop);
        try
        {
            Patience.Await(() => lifecycle.OpenAsync(driver, open), stop);
            Drive(new HostedPolicy(stepper, driver, scenario));
        }
        finally
        {
            driver.DisposeAsync().AsTask().GetAwaiter().GetResult();
        }

        void Drive(HostedPolicy policy)
        {
            try
            {
                ClosedLoop.RunAndFinish(policy, plant, end, scenario.Mpc.IsReceding, (_, _) => onStep(), stop);
            }
            finally
            {
                log.RunClosed(id, (uint)policy.Steps);
            }
        }
    }

    private void RunAndReport(string id, PlantRequest request, Action onStep)
    {
        try
        {
            Run(id, request, onStep);
        }
        catch (Exception) when (shutdown.Begun.IsCancellationRequested)
        {
            // Whatever noticed the shutdown first, the plant was meant to stop.
        }
        catch (Exception exception) when (CallFailure.Of(exception, isClientGone: false, isShuttingDown: false) is not null)
        {
            logger.Warning("The simulated plant of run {Run} stopped: {Reason}", id, exception.Message);
            Remember(id, exception.Message);
        }
        catch (Exception exception)
        {
            logger.Error(exception, "The simulated plant of run {Run} failed unexpectedly", id);
            Remember(id, "the plant failed unexpectedly; the controller's log has the cause");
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

using System.Diagnostics;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Benchmarks.Peers;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks.Structured;

/// <summary>A solve from the file: as a whole new process, and inside one whose code is warm.</summary>
internal sealed record ColdResult(
    string Name, double Cost, int Iterations, double ProcessMs, double WarmCodeMs, double PeakMb, double? PeerMs, double? Ratio,
    double Target, bool? Met);

/// <summary>A step against the cold solve that its target names, and against that solve with the code warm.</summary>
internal sealed record StepResult(
    string Name, double StepMs, double Iterations, double ShareOfCold, double ShareOfWarmCode, double Limit, bool Met);

/// <summary>The models of Italy in ../shared, beside the script there that solves them with CasADi and IPOPT.</summary>
internal static class StructuredSuite
{
    /// <summary>The environment variable that names a Python with CasADi. Without it there is no peer.</summary>
    private const string PythonVariable = "EPIMPC_PEER_PYTHON";

    private const double MostBytes = 1 << 30;
    private const double WarmShare = 0.2;
    private const int Processes = 3;

    // Later steps have shorter horizons, which would flatter them.
    private const int TimedSteps = 3;

    private static readonly double[] Errors = [1.1, 0.9];
    private static readonly TimeSpan Budget = TimeSpan.FromSeconds(2);

    // The peer takes half an hour for the regions, so its time for the provinces stands in.
    private static readonly Model Ages = new("italy-ages", "q", 38_252.8, 1e-4, "italy-ages", Target: 10, CountsProcess: false);
    private static readonly Model Provinces = new("italy-provinces", "beta", 12_254_919, 1e-4, "italy-provinces", Target: 10);
    private static readonly Model Regions = new("italy-regions", "q", 46.226, 1e-3, "italy-provinces", Target: 1);

    private static readonly Dictionary<Model, ColdResult> ColdResults = [];
    private static readonly Dictionary<string, double?> PeerTimes = [];

    public static Suite Suite { get; } = new("structured", "Time models of a whole country against CasADi and IPOPT.",
    [
        .. new[] { Ages, Provinces, Regions }.SelectMany(model => new Case[]
        {
            new(model.Name, "cold", cancellation => [Cold(model, cancellation)]),
            new($"{model.Name}-steps", "steps", cancellation => Errors.Select(factor => Steps(model, factor, cancellation))),
        }),
        new("italy-regions-feed", "steps", cancellation => [FeedStep(cancellation)]),
        new("growth", "growth", RegionGrowth.Measure),
    ]);

    private static Solution Optimal(Solution solution) => solution.Status == SolveStatus.Optimal
        ? solution
        : throw new CommandException($"a solve ended {solution.Status}: {solution.Message}", ExitCode.NoSolution);

    private static string Shared(string file) =>
        Repository.Shared(file) ?? throw new CommandException($"this case needs ../shared/{file}", ExitCode.Failure);

    private static ColdResult Cold(Model model, CancellationToken cancellation)
    {
        if (ColdResults.TryGetValue(model, out ColdResult? known))
        {
            return known;
        }

        string path = Shared($"scenarios/{model.Name}.yaml");
        ProcessStartInfo tool = ChildProcess.Dotnet(StartUp.BuiltTool(cancellation), "solve", path, "--json");
        PinnedProcess[] processes = [.. Enumerable.Range(0, Processes).Select(_ => PinnedProcess.Run(tool, cancellation))];
        Solution solution = Solve();
        if (Math.Abs(solution.Plan!.Cost - model.Cost) > model.Tolerance * model.Cost)
        {
            throw new CommandException($"{model.Name} cost {solution.Plan.Cost}, not {model.Cost}", ExitCode.NoSolution);
        }

        double whole = Timing.Median([.. processes.Select(process => process.Milliseconds)]);
        double warm = Median(() => Timing.Of(Solve).Elapsed, cancellation);
        double bytes = processes.Max(process => process.PeakBytes);
        double? peer = PeerTime(model.Peer, cancellation);
        double? ratio = peer / (model.CountsProcess ? whole : warm);
        return ColdResults[model] = new ColdResult(
            model.Name, solution.Plan.Cost, solution.Iterations, whole, warm, bytes / (1 << 20), peer, ratio, model.Target,
            ratio is null ? null : ratio >= model.Target && bytes < MostBytes);

        Solution Solve() => Optimal(Solver.Solve(Scenario.Load(path), null, cancellation));
    }

    private static double? PeerTime(string name, CancellationToken cancellation)
    {
        if (!PeerTimes.ContainsKey(name) && Environment.GetEnvironmentVariable(PythonVariable) is { Length: > 0 } python)
        {
            var peer = PinnedProcess.Run(new ProcessStartInfo(python, [Shared("peers/structured.py"), name]), cancellation);
            PeerTimes[name] = 1000 * peer.Output.GetProperty("seconds").GetDouble();
        }

        return PeerTimes.GetValueOrDefault(name);
    }

    private static StepResult Steps(Model model, double factor, CancellationToken cancellation)
    {
        Scenario scenario = Scenario.Load(Shared($"scenarios/{model.Name}.yaml"))
            .WithPlant((model.Transmission, FormattableString.Invariant($"{factor}*{model.Transmission}")));
        var controller = PredictiveController.Create(scenario, cancellation);
        string name = FormattableString.Invariant($"{model.Name} x{factor}");
        return TimeSteps(
            name, controller, SimulatedPlant.Create(scenario), Cold(model, cancellation), model, WarmShare, cancellation);
    }

    private static StepResult FeedStep(CancellationToken cancellation)
    {
        var scenario = Scenario.Load(Shared("scenarios/italy-regions-feed.yaml"));
        var controller = PredictiveController.Create(scenario, PolicyKind.Adaptive, cancellation);
        var plant = SimulatedPlant.Create(scenario, new PlantSettings { SendsReports = true });
        return TimeSteps(scenario.Name, controller, plant, Cold(Regions, cancellation), Regions, limit: 1, cancellation);
    }

    // The first sample is left out, since the nominal plan answers it.
    private static StepResult TimeSteps(
        string name, PredictiveController controller, SimulatedPlant plant, ColdResult cold, Model of, double limit,
        CancellationToken cancellation)
    {
        List<Policy> policies = [controller.Step(plant.Start(cancellation), null, cancellation)];
        List<Sample> samples = [];
        while (samples.Count < TimedSteps)
        {
            samples.Add(plant.Apply(policies[^1].Schedule, cancellation));
            policies.Add(controller.Step(samples[^1], policies[^1], cancellation));
        }

        if (policies.Find(policy => policy.Status == PolicyStatus.Fallback) is { } failed)
        {
            throw new CommandException($"a step of {name} failed: {failed.Message}", ExitCode.NoSolution);
        }

        double step = Median(() => Timing.Of(Repeat).Elapsed / TimedSteps, cancellation);
        double share = step / (of.CountsProcess ? cold.ProcessMs : cold.WarmCodeMs);
        double iterations = policies.Skip(1).Average(policy => policy.Iterations);
        return new StepResult(name, step, iterations, share, step / cold.WarmCodeMs, limit, share <= limit);

        // A controller's answer includes its estimates and forecasts, which are made on first use.
        int Repeat() => samples.Zip(policies, (sample, last) => controller.Step(sample, last, cancellation))
            .Sum(policy => policy.Estimates.Length + policy.Forecasts.Length);
    }

    private static double Median(Func<TimeSpan> work, CancellationToken cancellation)
    {
        Timing.Repeat(work, Budget);
        return Timing.Medians(Budget, cancellation, work)[0];
    }

    /// <param name="Name">Its file.</param>
    /// <param name="Transmission">The parameter that the plant has wrong.</param>
    /// <param name="Cost">The best known cost.</param>
    /// <param name="Tolerance">How near to that a solve must come.</param>
    /// <param name="Peer">The model whose time in the peer it is held against.</param>
    /// <param name="Target">How many times as fast it should be.</param>
    /// <param name="CountsProcess">Whether its cold solve is a whole process, or has the code warm.</param>
    private sealed record Model(
        string Name, string Transmission, double Cost, double Tolerance, string Peer, double Target, bool CountsProcess = true);
}

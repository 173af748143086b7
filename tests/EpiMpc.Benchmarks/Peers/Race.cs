using EpiMpc.Benchmarks.Ipopt;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks.Peers;

/// <summary>The grid's columns are those of the interior-point method alone from IPOPT's start; null if that failed.</summary>
internal sealed record RaceResult(
    string Name, double EpimpcMs, double IpoptMs, double Ratio, double Target, bool Met, double? GridMs, double? GridRatio,
    double IpoptModelMs, int EpimpcIterations, int GridIterations, int IpoptIterations, double EpimpcCost, double IpoptCost,
    string IpoptSettings);

/// <summary>One problem and the three ways to solve it.</summary>
/// <param name="Product">The call that users make.</param>
/// <param name="GridAlone">The interior-point method on the final grid, from IPOPT's start.</param>
/// <param name="Peer">IPOPT, which may give up after the time given.</param>
/// <param name="Choices">The settings of which IPOPT gets the fastest.</param>
internal sealed record Race(
    Func<Outcome> Product, Func<Outcome> GridAlone, Func<IpoptSettings, TimeSpan?, Outcome> Peer,
    IReadOnlyList<IpoptSettings> Choices)
{
    private const double CostTolerance = 1e-5;
    private static readonly TimeSpan TrialTime = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan Budget = TimeSpan.FromSeconds(1);

    public static Race Cold(Scenario scenario, int intervals)
    {
        var problem = GridProblem.Cold(scenario, Grid.Uniform(intervals) with { Substeps = Solve().Plan?.Substeps ?? 1 });
        return new Race(
            Solve, problem.Solve, (settings, limit) => IpoptPlanner.Solve(problem, settings, limit), IpoptSettings.Cold);

        Outcome Solve()
        {
            (Solution solution, TimeSpan elapsed) = Timing.Of(() => Solver.Solve(scenario, intervals));
            double cost = solution.Status == SolveStatus.Optimal ? solution.Plan!.Cost : double.NaN;
            return new Outcome(cost, solution.Iterations, elapsed) { Plan = solution.Plan };
        }
    }

    /// <summary>Each solver runs a loop of its own, from the same nominal plan and its multipliers.</summary>
    public static Race Loop(Scenario scenario, int intervals)
    {
        var controller = PredictiveController.Create(scenario, intervals, default);
        return new Race(
            () => TimedLoop.Run(controller).Total,
            () => Under(problem => problem.Solve()),
            (settings, limit) => Under(problem => IpoptPlanner.Solve(problem, settings, limit)),
            IpoptSettings.Warm);

        Outcome Under(Func<GridProblem, Outcome> solve) =>
            TimedLoop.Run(scenario, controller.Nominal.Plan!, controller.Period, solve).Total;
    }

    /// <exception cref="CommandException">A solver failed, or the costs differ.</exception>
    public RaceResult Run(string name, double target, CancellationToken cancellation)
    {
        Outcome product = Product(), grid = GridAlone();
        if (double.IsNaN(product.Cost))
        {
            throw new CommandException($"{name}: EpiMpc found no optimal plan", ExitCode.NoSolution);
        }

        Timing.WarmUp(() => Product().Elapsed, () => GridAlone().Elapsed);
        IpoptSettings settings = Fastest(product.Cost, cancellation);
        bool gridSolves = !double.IsNaN(grid.Cost);
        List<Outcome> peers = [];
        double[] times = Timing.Medians(
            Budget,
            cancellation,
            () => Checked("EpiMpc", Product()).Elapsed,
            () => gridSolves ? Checked("EpiMpc on the final grid", GridAlone()).Elapsed : grid.Elapsed,
            () =>
            {
                peers.Add(Checked("IPOPT", Peer(settings, null)));
                return peers[^1].Elapsed;
            });
        double ratio = times[2] / times[0];
        double? gridTime = gridSolves ? times[1] : null;
        return new RaceResult(
            name, times[0], times[2], ratio, target, ratio >= target, gridTime, times[2] / gridTime,
            Timing.Median(peers.ConvertAll(peer => peer.InModel.TotalMilliseconds)),
            product.Iterations, grid.Iterations, peers[0].Iterations, product.Cost, peers[0].Cost, settings.ToString());

        Outcome Checked(string solver, Outcome outcome) => Agree(outcome.Cost, product.Cost)
            ? outcome
            : throw new CommandException(
                double.IsNaN(outcome.Cost)
                    ? $"{name}: {solver} did not converge"
                    : FormattableString.Invariant($"{name}: {solver} reached a cost of {outcome.Cost}, not {product.Cost}"),
                ExitCode.NoSolution);
    }

    private static bool Agree(double cost, double expected) => Math.Abs(cost - expected) <= CostTolerance * Math.Abs(expected);

    // A setting that finds a lower cost wins whatever its time, so that the race fails instead of hiding it.
    private IpoptSettings Fastest(double cost, CancellationToken cancellation)
    {
        (IpoptSettings Settings, TimeSpan? Time) best = (Choices[0], null);
        foreach (IpoptSettings settings in Choices)
        {
            cancellation.ThrowIfCancellationRequested();
            Outcome trial = null!;
            var time = TimeSpan.FromMilliseconds(
                Timing.Repeat(() => (trial = Peer(settings, best.Time)).Elapsed, TrialTime).Min());
            if (!Agree(trial.Cost, cost) && trial.Cost < cost)
            {
                return settings;
            }

            best = Agree(trial.Cost, cost) && !(time >= best.Time) ? (settings, time) : best;
        }

        return best.Settings;
    }
}

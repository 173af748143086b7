using System.Collections.Immutable;
using System.Diagnostics;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using static System.FormattableString;

namespace EpiMpc.Optimization.Stochastic;

/// <summary>
/// Finds a feedback policy for the expected cost, by policy iteration on the stochastic maximum principle (Peng, SIAM Journal
/// on Control and Optimization 28, 1990).
/// </summary>
/// <remarks>
/// <list type="number">
/// <item>Simulate paths under the noise-free plan.</item>
/// <item>Going backwards along them, regress the costates on the state.</item>
/// <item>Simulate under the controls that maximise the Hamiltonian, and go back to step 2 until the residual settles.</item>
/// <item>Measure the residual on fresh paths, and the cost on others.</item>
/// </list>
/// </remarks>
internal sealed class StochasticSolver
{
    // The policy looks at the state at least this often, and up to this many times as often just to come closer to the plan.
    private const int MinIntervals = 200;
    private const int Refinement = 4;

    // Policy iteration converges in a few rounds when it converges at all.
    private const int MaxIterations = 12;

    // The regression grows with the cube of the variables, and the kept paths may take 480 MB.
    private const int MaxVariables = 100;
    private const int MaxKeptValues = 60_000_000;

    // The iteration stops at this residual on its own paths, where only the error of the regression is left.
    private const double SettledResidual = 1e-6;

    // The residual on fresh paths, and each error of the cost, must be within this share of the cost.
    private const double Tolerance = 1e-3;

    // A cost of zero is allowed this much rounding.
    private const double AbsoluteTolerance = 1e-9;

    // The iteration is damped when a round leaves more than this share of the residual, until it renews one bundle in so many.
    private const double StalledShare = 0.5;
    private const int MaxStride = 4;

    // A policy is measurably worse than the plan if it loses by this many standard errors.
    private const double StandardErrors = 3;

    // Each seed of the user's has a block of this many seeds: for fitting, for the residual and for the cost, and one spare.
    private const int SeedsInBlock = 4;

    // Paths that all began at one point would say nothing of how the costates change around it.
    private const double Scatter = 0.05;

    private readonly Scenario _scenario;
    private readonly StochasticObservers _observers;
    private readonly ParallelOptions _parallel;
    private readonly long _seed;
    private readonly long _started = Stopwatch.GetTimestamp();
    private int _iterations;
    private double? _residual;

    // The seeds of its three sets of paths are negative, so a plant with the same seed does not meet them again.
    private StochasticSolver(Scenario scenario, int seed, StochasticObservers observers, ParallelOptions parallel)
    {
        _scenario = scenario;
        _seed = -SeedsInBlock * (seed + 1L);
        _observers = observers;
        _parallel = parallel;
    }

    private int MaxIntervals => MaxIntervalsOf(_scenario);

    /// <summary>What rules the method out, if anything.</summary>
    public static (int Line, string Cause)? Obstacle(Scenario scenario, int? intervals = null)
    {
        if (scenario.States.Length + scenario.Controls.Length > MaxVariables)
        {
            return (0, $"it takes at most {MaxVariables} states and controls together");
        }

        if ((scenario.RuleObstacle() ?? scenario.FunctionalObstacle() ?? scenario.StartObstacle()) is var (line, cause))
        {
            return (line, $"{cause}; use --method direct");
        }

        if (scenario.Constraints.FirstOrDefault() is { } constraint)
        {
            return (constraint.Line, $"it has no way to enforce the constraint {UserText.Quote(constraint.Text)}; "
                + "put a penalty in the objective instead");
        }

        if (scenario.Horizon is { IsFree: true })
        {
            return (scenario.Formulas.Horizon!.Max.Line, "the final time is free, and it needs a fixed horizon");
        }

        int room = MaxIntervalsOf(scenario);
        return intervals > room ? (0, $"its paths have room for at most {room} intervals") : null;
    }

    /// <param name="scenario">The problem.</param>
    /// <param name="seed">The seed of the paths.</param>
    /// <param name="intervals">How often the policy looks at the state; by default as often as the model needs.</param>
    /// <param name="threads">By default all cores. The result does not depend on it.</param>
    /// <param name="observers">Are told of each iteration.</param>
    /// <param name="cancellation">Stops the solve.</param>
    /// <exception cref="ScenarioException">The form of the problem rules the method out.</exception>
    public static StochasticSolution Solve(
        Scenario scenario,
        int seed = 0,
        int? intervals = null,
        int? threads = null,
        StochasticObservers observers = default,
        CancellationToken cancellation = default)
    {
        PlanningTask.Nominal(scenario);
        if (Obstacle(scenario, intervals) is var (line, cause))
        {
            throw new ScenarioException(scenario.Origin, line, $"the stochastic method cannot solve this problem: {cause}");
        }

        var solver = new StochasticSolver(scenario, seed, observers, new ParallelOptions
        {
            MaxDegreeOfParallelism = threads ?? Environment.ProcessorCount,
            CancellationToken = cancellation,
        });
        try
        {
            return solver.Solve(intervals);
        }
        catch (NoSolutionException failure)
        {
            return new StochasticSolution(solver.Outcome(null, failure.Message), solver._residual, null);
        }
    }

    private static int MaxIntervalsOf(Scenario scenario) =>
        MaxKeptValues / Ensemble.KeptPaths / (scenario.States.Length + scenario.Controls.Length);

    private static Schedule OnGrid(Schedule plan, int intervals)
    {
        double[] times = [.. Enumerable.Range(0, intervals).Select(k => plan.End * k / intervals), plan.End];
        Schedule[] parts = [.. times.Zip(times.Skip(1), plan.Between)];
        return new Schedule(
            [.. times], [.. plan.Controls.Select((_, j) => parts.Select(part => part.Mean(j)).ToImmutableArray())]);
    }

    private StochasticSolution Solve(int? intervals)
    {
        Solution nominal = Solver.SolveObserved(_scenario, null, _observers.Plan, _parallel.CancellationToken);
        Plan plan = nominal.Plan ?? throw new NoSolutionException($"{nominal.Message} (in the noise-free plan, the first guess)");
        var model = new StochasticModel(_scenario);
        int count = intervals ?? MinIntervals;
        while (!Resolves(model, OnGrid(plan.Schedule, count), intervals is null ? plan : null))
        {
            count = intervals is null && 2 * count <= MaxIntervals
                ? 2 * count
                : throw Failure($"the model's rates are too fast for {count} intervals");
        }

        try
        {
            return Solve(model, plan, count);
        }
        catch (NoSolutionException) when (intervals is null && count == MinIntervals && Refinement * count <= MaxIntervals)
        {
            // Feedback may be much faster than the model is under a plan.
            return Solve(model, plan, Refinement * count);
        }
    }

    /// <summary>Whether a path without noise costs what the adaptive simulator says, and no more than a given plan.</summary>
    private bool Resolves(StochasticModel model, Schedule grid, Plan? plan)
    {
        var simulator = Simulator.OfModel(_scenario, []);
        var bundle = new PathBundle(model, grid);
        bundle.Start(simulator.State);
        double size = 0;
        for (int k = 0; k < grid.Intervals; k++)
        {
            bundle.UsePlan(k);
            bundle.Advance(k, hasNoise: false);
            size = Math.Max(size, Math.Abs(bundle.Cost[0]));
        }

        bundle.Finish();
        simulator.Follow(grid, cancellation: _parallel.CancellationToken);
        double exact = simulator.Result().Cost;
        double allowed = (Tolerance * Math.Max(size, Math.Abs(exact))) + AbsoluteTolerance;
        bool isFineEnough = 2 * grid.Intervals > Math.Min(MaxIntervals, Refinement * MinIntervals);
        return Math.Abs(bundle.Cost[0] - exact) <= allowed && (plan is null || isFineEnough || exact - plan.Cost <= allowed);
    }

    private StochasticSolution Solve(StochasticModel model, Plan plan, int intervals)
    {
        _observers.Policy?.AttemptStarted(Invariant($"policy iteration on {intervals} intervals"));
        try
        {
            StochasticSolution solution = FindPolicy(model, plan, intervals);
            _observers.Policy?.AttemptEnded("converged");
            return solution;
        }
        catch (NoSolutionException failure)
        {
            _observers.Policy?.AttemptEnded(failure.Message);
            throw;
        }
    }

    private StochasticSolution FindPolicy(StochasticModel model, Plan plan, int intervals)
    {
        var ensemble = new Ensemble(model, OnGrid(plan.Schedule, intervals), _parallel);
        double scatter = Scatter;
        double[][] fits;
        try
        {
            fits = Iterate(ensemble, null, _seed, scatter, stride: 1).Fits;
        }
        catch (NoSolutionException)
        {
            // A scattered start may lie where the model is not defined.
            scatter = 0;
            fits = Iterate(ensemble, null, _seed, scatter, stride: 1).Fits;
        }

        // Where the residual stops falling, only every second or fourth bundle is renewed, which damps the iteration.
        double previous = double.PositiveInfinity;
        int stride = 1;
        for (int round = 1; round < MaxIterations && previous > SettledResidual && stride <= MaxStride; round++)
        {
            (fits, double residual) = Iterate(ensemble, fits, _seed, scatter, stride);
            stride = residual < StalledShare * previous ? stride : 2 * stride;
            previous = residual;
        }

        _residual = Iterate(ensemble, fits, _seed + 1, scatter, stride: 1).Residual;
        if (!(_residual <= Tolerance))
        {
            throw Failure($"on fresh paths the residual of the optimality condition is {_residual:G2}, above {Tolerance}");
        }

        (Plan mean, Feedback feedback) = Assessment.Of(ensemble, fits, plan, _seed + 2);
        double slack = (StandardErrors * feedback.Gain.StandardError) + (Tolerance * Math.Abs(mean.Cost)) + AbsoluteTolerance;
        return feedback.Gain.Value >= -slack
            ? new StochasticSolution(Outcome(mean, ""), _residual, feedback)
            : throw Failure($"its policy costs {-feedback.Gain.Value:G3} more than the noise-free plan");
    }

    /// <summary>Renews every <paramref name="stride"/>th bundle under a policy, and fits the adjoints again.</summary>
    /// <returns>The new fits, and the residual of the old ones.</returns>
    private (double[][] Fits, double Residual) Iterate(Ensemble ensemble, double[][]? fits, long seed, double scatter, int stride)
    {
        int[] renewed = [.. Enumerable.Range(0, Ensemble.KeptBundles).Where(number => (number + _iterations) % stride == 0)];
        double[] sizes = new double[renewed.Length];
        double[]? costs = _observers.Policy is null ? null : new double[renewed.Length];
        _iterations++;
        ensemble.ForEach(renewed.Length, (bundle, i) =>
        {
            ensemble.Simulate(bundle, renewed[i], fits, seed, scatter);
            sizes[i] = bundle.Cost.Average(Math.Abs);
            costs?[i] = bundle.Cost.Average();
        });
        var pass = new AdjointPass(ensemble);
        double[][] better = pass.Run(seed);
        double shortfall = renewed.Sum(number => pass.Shortfalls[number]);
        double residual = shortfall == 0 ? 0 : shortfall / sizes.Sum();
        _observers.Policy?.IterationEnded(new PolicyIterationSummary(
            _iterations, costs!.Average(), residual, renewed.Length * StochasticModel.Width, IsValidation: seed != _seed));
        return (better, residual);
    }

    private NoSolutionException Failure(FormattableString cause) =>
        new($"{UserText.Escape(_scenario.Origin)}: the stochastic method did not converge: {Invariant(cause)}");

    private Solution Outcome(Plan? mean, string message) => new(mean is null ? SolveStatus.NotConverged : SolveStatus.Optimal)
    {
        Plan = mean,
        Message = message,
        Iterations = _iterations,
        Elapsed = Stopwatch.GetElapsedTime(_started),
    };
}

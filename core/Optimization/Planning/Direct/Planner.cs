using System.Diagnostics;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Optimization.Planning.SingleGrid;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Direct;

/// <summary>Solves one task by the direct method, and lets no plan out that simulation has not confirmed.</summary>
/// <remarks>
/// Each layer calls only those below it.
/// <list type="number">
/// <item><see cref="MeshRefinement"/> refines the grid until the cost settles.</item>
/// <item><see cref="Verification"/> simulates a plan, and solves again where the two disagree.</item>
/// <item><see cref="ChatterSuppression"/> solves again where a control chatters.</item>
/// <item><see cref="GridSequencing"/> goes from no plan to one on a given grid, by way of coarser grids.</item>
/// <item><see cref="MultiStart"/> tries several initial guesses on the coarsest of them.</item>
/// <item><see cref="Restoration"/> falls back on soft constraints when the hard ones defeat the solver.</item>
/// <item><see cref="Homotopy"/> reaches kinks and very wide bounds through easier problems.</item>
/// <item><see cref="GridSolver"/> runs the interior-point method once.</item>
/// </list>
/// </remarks>
internal sealed class Planner : ITaskPlanner
{
    // A state that is this far from its prediction, relative to the larger of the two, makes the earlier plan a poor guess.
    private const double MaxWarmStartError = 0.9;

    // New estimates change the parameters too, which moves the whole plan by far more than the error in the state shows.
    private const double EstimatedBarrier = 30 * GridOptions.WarmBarrier;

    private readonly long _started = Stopwatch.GetTimestamp();
    private readonly PlanningTask _task;
    private readonly CancellationToken _cancellation;
    private readonly GridSolver _solver;
    private readonly Restoration _restoration;
    private readonly ChatterSuppression _suppression;
    private readonly PlanChecker _checker;
    private readonly StepSizeRule _stepSize;
    private readonly GridSequencing _sequencing;
    private readonly Verification _verification;

    /// <param name="task">The problem.</param>
    /// <param name="cancellation">Stops the solve.</param>
    /// <param name="observer">Is told of each attempt and iteration, for a trace or to show progress.</param>
    /// <param name="incumbent">Is offered every plan on the way, if the solve may be stopped early.</param>
    public Planner(
        PlanningTask task, CancellationToken cancellation, IIterationObserver<IterationSummary>? observer = null,
        Incumbent? incumbent = null)
    {
        CompiledScenario compiled = CompiledScenario.Of(task);
        compiled.Prefetch(task.HasFreeEnd);
        _task = task;
        _cancellation = cancellation;
        _solver = SolverFor(task);
        var penaltySolver = new VariationPenaltySolver(task, _solver, SolverFor);
        _restoration = new Restoration(_solver, compiled, new Homotopy(penaltySolver, task.Scenario.Controls));
        _suppression = new ChatterSuppression(task, _solver, _restoration);
        _checker = new PlanChecker(task, SimulationModel.Of(task.Scenario), cancellation);
        _stepSize = new StepSizeRule(task, compiled.Probe);
        _sequencing = new GridSequencing(task, _solver, _restoration, _checker, _stepSize);
        _verification = new Verification(task, compiled, Check, _restoration, _stepSize);

        GridSolver SolverFor(PlanningTask variant) =>
            new(variant, CompiledScenario.Of(variant), cancellation, observer) { Incumbent = incumbent };
    }

    public int Iterations => _solver.Iterations;

    public Solution Refine(double period, double costTolerance) => Run(
        Grid.OfStep(period / GridSequencing.Coarsening),
        () => new MeshRefinement(_task, _solver, _sequencing, _verification, _suppression, _checker)
            .Solve(period, costTolerance));

    public Solution Solve(Grid grid) => Run(grid, () =>
    {
        grid = _task.WithRequiredNodes(grid);
        return SuppressChatterAndConfirm(_sequencing.SolveCold(grid), grid);
    });

    public Solution SolveFrom(Candidate earlier, Grid grid, double typicalCost) => Run(grid, () =>
    {
        _solver.TypicalCost = typicalCost > 0 ? typicalCost : 1;
        grid = _task.WithRequiredNodes(grid) with { Substeps = earlier.Plan.Substeps };
        return TryWarmStart(earlier, grid) ?? SuppressChatterAndConfirm(_sequencing.SolveCold(grid), grid);
    });

    public Solution SolveNear(Plan guess, Grid grid, double typicalCost, GridOptions options) => Run(grid, () =>
    {
        _solver.TypicalCost = typicalCost;
        grid = _task.WithRequiredNodes(grid);
        Candidate candidate = _restoration.Try(guess, _stepSize.Stabilize(grid, guess), options) ?? _sequencing.SolveCold(grid);
        return _verification.Confirm(candidate, grid);
    });

    // The better the earlier plan predicted the state, the nearer it is to the optimum, and the lower the barrier can start.
    private VerifiedPlan? TryWarmStart(Candidate earlier, Grid grid)
    {
        double error = WarmStarter.PredictionError(_task, earlier.Plan);
        double tolerance = _task.IsEstimated ? GridOptions.EstimatedTolerance : GridOptions.FullTolerance;
        double barrier = (_task.IsEstimated ? EstimatedBarrier : GridOptions.WarmBarrier) * error;
        var options = new GridOptions(tolerance, Math.Max(barrier, GridOptions.FullTolerance))
        {
            MaxIterations = GridOptions.WarmIterations,
            HasMovedLimits = _task.IsEstimated,
        };
        var starter = new WarmStarter(_task, _restoration, _checker, ScaleBy);
        if (starter.Solve(earlier, grid, error, error < MaxWarmStartError ? options : null) is not { } candidate)
        {
            return null;
        }

        // A control that was not worth starting in the last plan may be now, and no slope would show it.
        if (CompiledScenario.Of(_task).Probe.Thresholds.LeaveAControlIdle(candidate.Plan, _task.Scenario))
        {
            candidate = new MultiStart(_solver, _restoration, _checker, _stepSize)
                .CrossThresholds(candidate, InitialGuesses.Find(_task, _checker), grid, GridOptions.FullTolerance)!;
        }

        VerifiedPlan verified = SuppressChatterAndConfirm(candidate, grid);
        return starter.IsDominated(verified.Simulation) ? null : verified;
    }

    private void ScaleBy(InitialGuesses guesses)
    {
        _solver.TypicalCost = guesses.TypicalCost;
        _solver.TypicalStates = guesses.TypicalStates;
    }

    // The plan has no multipliers, since nothing was optimised.
    private VerifiedPlan SimulateFixedPlan(Grid grid)
    {
        double[] times = _task.WithRequiredNodes(grid).Times(_task.Start, _task.LatestEnd);
        Schedule idle = new Schedule([.. times], []).Holding([.. _task.Scenario.Controls.Select(control => control.Baseline)]);
        (Plan plan, SimulationResult result) = _checker.Simulate(_task.WithinRules(idle));
        return new VerifiedPlan(plan, result, CostShift: 0) { DiscretizationError = 0 };
    }

    private VerifiedPlan SuppressChatterAndConfirm(Candidate candidate, Grid grid) =>
        _verification.Confirm(_suppression.Apply(candidate, grid), grid);

    private PlanCheck Check(Plan plan) => _checker.Check(plan, _solver.NegligibleCost, _solver.TypicalStates);

    private VerifiedPlan WithImplicitFallback(Func<VerifiedPlan> solve)
    {
        VerifiedPlan? first = null;
        try
        {
            first = solve();
            return first.MayBeSuboptimal && _stepSize.TryTurnImplicit() ? solve() : first;
        }
        catch (NoSolutionException) when (first is not null || _stepSize.TryTurnImplicit())
        {
            return first ?? solve();
        }
    }

    // A least violation is only local. A guess that meets the constraints shows that they can be met.
    private VerifiedPlan? FeasibleGuess()
    {
        if (_sequencing.Guesses is not { IncludeFeasible: true } guesses)
        {
            return null;
        }

        var incumbent = new Incumbent(_task, _cancellation);
        incumbent.Offer(guesses.Plans[0].Schedule);
        const string Caution = "The solver found no optimum that meets the constraints. This constant effort meets them.";
        return incumbent.Best is { } best ? best with { MayBeSuboptimal = true, Caution = Caution } : null;
    }

    // Every way into the planner ends here, where a failure becomes a status.
    private Solution Run(Grid grid, Func<VerifiedPlan> solve)
    {
        try
        {
            VerifiedPlan verified = _task.LeavesNoChoice ? SimulateFixedPlan(grid) : WithImplicitFallback(solve);
            verified = verified.Simulation.ConstraintsMet ? verified : FeasibleGuess() ?? verified;
            return verified.ToSolution(_task.Scenario, Iterations, Stopwatch.GetElapsedTime(_started));
        }
        catch (NoSolutionException failure)
        {
            return Solution.Failure(failure.Message, Iterations, Stopwatch.GetElapsedTime(_started));
        }
        finally
        {
            PlanningTime.Add(Stopwatch.GetElapsedTime(_started));
        }
    }
}

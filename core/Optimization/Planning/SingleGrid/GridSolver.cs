using System.Collections.Immutable;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.SingleGrid;

/// <summary>Runs the interior-point method once for one task, on any grid and from any guess.</summary>
internal sealed class GridSolver(
    PlanningTask task,
    CompiledScenario compiled,
    CancellationToken cancellation,
    IIterationObserver<IterationSummary>? observer = null) : IGridSolver
{
    /// <summary>A cost below this share of the typical one counts as zero, so that relative tolerances have a floor.</summary>
    public const double NegligibleShare = 1e-5;

    // A constraint that no choice can affect may stand exactly at its bound, which leaves no interior. It gets this share of
    // its size as room, which is well within what verification allows.
    private const double SettledRelaxation = 1e-4;

    // A node is at a required time if it is within this share of the plan.
    private const double NodeTolerance = 1e-7;

    private readonly Scenario _scenario = task.Scenario;
    private readonly double[] _parameters = SymbolicModel.ParameterValues(task.Scenario);
    private readonly DecisionGrid? _decisions = task.RestrictsControls ? task.Decisions(task.LatestEnd) : null;
    private readonly double[] _requiredTimes = task.RequiredTimes(task.LatestEnd);
    private Attempt? _attempt;
    private int[]? _slackKinks;
    private bool? _hasSupplies;

    /// <summary>Is offered each answer, and the point that a solve had reached when it was stopped.</summary>
    public Incumbent? Incumbent { get; init; }

    /// <summary>Whether other scenarios share the first controls, which a kink's slack must not be among.</summary>
    public bool SharesControls { get; init; }

    public int Iterations { get; set; }

    public int NonConvexIterations { get; private set; }

    /// <summary>The size of the initial guesses' cost. It sets the price of violations and what counts as no cost.</summary>
    public double TypicalCost { get; set; } = 1;

    /// <summary>The size of each state along the initial guesses, for when a later guess happens to leave it at zero.</summary>
    public double[]? TypicalStates { get; set; }

    public double NegligibleCost => NegligibleShare * TypicalCost;

    public int PathConstraintCount => _scenario.PathConstraints.Length;

    public bool HasFreeEnd => task.HasFreeEnd;

    /// <summary>Whether the final time is free, and may be before or after a jump, knot or dip in time.</summary>
    public bool MayEndBeforeBreakpoint => compiled.IsAnchored && Breakpoints.Of(_scenario, task.Start, task.LatestEnd).Length > 0;

    /// <summary>The size against which errors in a plan's cost are measured.</summary>
    public double CostSize(Plan plan) => Math.Max(Math.Abs(plan.Cost), NegligibleCost);

    /// <summary>A supply that runs out calls for implicit steps, so only those have it widened.</summary>
    public Formulation FormulationFor(Grid grid, Softness softness)
    {
        bool widensSupplies = grid.Substeps.AreImplicit && (_hasSupplies ??= compiled.Probe.Supplies.ApplyTo(task));
        return compiled.Formulation(HasFreeEnd, softness, widensSupplies);
    }

    public bool IsSmoothed(Plan guess, Grid grid, Softness softness)
    {
        Formulation formulation = FormulationFor(grid, softness);
        return SlackKinks(formulation, guess).Length < formulation.Widths.Length;
    }

    /// <summary>Whether the model has a threshold, on whose flat side the slopes say nothing of the other side.</summary>
    public bool HasThresholds(Plan guess)
    {
        Formulation formulation = compiled.Formulation(HasFreeEnd, Softness.None);
        return compiled.Probe.Thresholds.HasSigmoids || formulation.Kinks.HasKinksBesides(SlackKinks(formulation, guess));
    }

    public GridResult Solve(Plan guess, Grid grid, GridOptions options) => compiled.IsAnchored
        ? new FinalTimeSearch(task, _requiredTimes).Solve(guess, grid, options, SolveOnce)
        : SolveOnce(guess, grid, options, placement: null);

    private GridResult SolveOnce(Plan guess, Grid grid, GridOptions options, Placement? placement)
    {
        Formulation formulation = FormulationFor(grid, options.Softness);
        InteriorPointSolver solver = formulation.Rent(grid.Intervals);
        try
        {
            double barrier = Prepare(formulation, solver, guess, grid, options, placement);
            observer?.AttemptStarted(AttemptDescription.Of(_attempt!.IsSmoothed, guess, grid, options));
            Termination termination = solver.Solve(barrier, options.ForMethod(observer), cancellation);
            Iterations += solver.Iterations;
            NonConvexIterations += solver.NonConvexIterations;
            return termination == Termination.Converged
                ? Read(formulation, solver, grid)
                : GridResult.Failed(termination);
        }
        catch (OperationCanceledException) when (Incumbent is not null)
        {
            // Reading the point offers it.
            Read(formulation, solver, grid);
            throw;
        }
        finally
        {
            formulation.Return(solver);
        }
    }

    /// <summary>Sets a solver up to start from the guess.</summary>
    /// <returns>The first barrier parameter.</returns>
    public double Prepare(
        Formulation formulation, InteriorPointSolver solver, Plan guess, Grid grid, GridOptions options,
        Placement? placement = null)
    {
        double[] times = placement?.Times ?? TimesOf(grid, InitialEnd(guess));
        ImmutableArray<ControlVariable> bounds = BoundsOf(guess);

        // 1. Scale the problem by the guess, and set its parameters.
        var scaling = new ProblemScaling(task, compiled.Probe, formulation, solver.Scaling);
        double[] kinkSizes = formulation.Kinks.SizesAlong(guess, _parameters);
        double[] widths = formulation.Kinks.WidthsOf(kinkSizes, options.Smoothing);
        Attempt attempt = _attempt = new Attempt
        {
            Task = task,
            Decisions = HasFreeEnd && task.RestrictsControls ? task.Decisions(times[^1]) : _decisions,
            Formulation = formulation,
            Solver = solver,
            Extractor = new PlanExtractor(_scenario, formulation, solver),
            Guess = guess,
            Grid = grid,
            Placement = placement,
            Options = options,
            Times = times,
            Bounds = bounds,
            Parameters = formulation.ParameterValues(_parameters, bounds, widths),
            ConstraintSizes = scaling.Fit(guess, bounds, times, _parameters, TypicalStates, grid.Substeps.AreImplicit),
            KinkSizes = kinkSizes,
            SlackKinks = SlackKinks(formulation, guess),
            TypicalCost = TypicalCost,
            NegligibleCost = NegligibleCost,
        };
        solver.Scaling.SmallestCost = NegligibleCost;
        foreach (IProblemFeature feature in formulation.Features)
        {
            feature.Prepare(attempt);
        }

        scaling.ScaleConstraints(attempt.ConstraintSizes);

        // 2. Set the grid and the constraints' margins.
        solver.Problem.Configure(HasFreeEnd && placement is null ? grid.Fractions : times, grid.Substeps, attempt.Parameters);
        ApplyBackOffs(formulation, solver.Problem, grid);
        RelaxPathConstraints(attempt, options.Relaxation, grid.Intervals);
        RelaxPathConstraints(attempt, SettledRelaxation, SettledIntervals(attempt));

        // 3. Load the guess, and start what the formulation adds.
        new PlanLoader(_scenario, formulation, solver).Load(guess, attempt.Times, task.State.AsSpan());
        foreach (IProblemFeature feature in formulation.Features)
        {
            feature.Start(attempt);
        }

        if (options.IsCautious)
        {
            solver.Problem.RollOut(solver.Current.Table);
        }

        // 4. Move the point into the interior.
        solver.CostatesTakeDualStep =
            options.HasMovedLimits && !SharesControls && _scenario.PathConstraints.Any(constraint => !constraint.IsMixed);
        bool keepsMultipliers = guess.HasMultipliers && !options.RestartsMultipliers;
        return StartingPoint.Center(solver.Problem, solver.Scaling, solver.Current, options.Barrier, keepsMultipliers);
    }

    /// <summary>The answer of a solver that was prepared last, and has converged.</summary>
    public GridResult Read(Formulation formulation, InteriorPointSolver solver, Grid grid)
    {
        double objective = solver.Current.Cost;
        double violation = new ExactPenalty(formulation, solver).Violation();
        Attempt attempt = _attempt!;
        double smoothingError = attempt.IsSmoothed ? SmoothingError.Measure(attempt) : 0;

        // The plan's cost is the scenario's own, so it is measured again without what the features have added to it.
        bool hasChanged = false;
        foreach (IProblemFeature feature in formulation.Features)
        {
            hasChanged |= feature.Finish(attempt);
        }

        if (hasChanged)
        {
            solver.Problem.SetParameters(attempt.Parameters);
            solver.Current.Evaluate();
        }

        Plan plan = attempt.Extractor.Extract(attempt.Times, solver.Current.Cost, grid.Substeps, attempt.Bounds);
        Incumbent?.Offer(plan.Schedule);
        return new GridResult(Termination.Converged, plan, violation) { Objective = objective, SmoothingError = smoothingError };
    }

    private void ApplyBackOffs(Formulation formulation, DiscreteProblem problem, Grid grid)
    {
        if (grid.BackOffs is null)
        {
            return;
        }

        StageLayout layout = problem.Layout;
        for (int row = layout.FirstMixed; row < layout.FirstEquality; row++)
        {
            ConstraintRow origin = formulation.OriginOf(row);
            if (!origin.HasConstraint)
            {
                continue;
            }

            // The back-offs of a mixed constraint belong to the intervals, which a row at their ends finds a node earlier.
            bool isAtEnds = row >= layout.FirstAtEnds && row < layout.FirstTerminal;
            int lag = isAtEnds && _scenario.PathConstraints[origin.Constraint].IsMixed ? 1 : 0;
            int firstNode = row < layout.FirstTerminal ? lag : grid.Intervals;
            for (int k = firstNode; k <= grid.Intervals; k++)
            {
                problem.Newton[k, layout.Margins + row] = grid.BackOffs[origin.Constraint][k - lag];
            }
        }
    }

    private static void RelaxPathConstraints(Attempt attempt, double relaxation, int intervals)
    {
        InteriorPointSolver solver = attempt.Solver;
        StageLayout layout = solver.Problem.Layout;
        for (int row = layout.FirstMixed; relaxation > 0 && row < layout.FirstTerminal; row++)
        {
            if (!attempt.Formulation.OriginOf(row).HasConstraint)
            {
                continue;
            }

            int first = layout.StageOf(row, interval: 0);
            for (int k = first; k < first + intervals; k++)
            {
                solver.Problem.Newton[k, layout.Margins + row] -= relaxation * solver.Scaling.Constraints[row];
            }
        }
    }

    // Over these first intervals, every control is fixed.
    private static int SettledIntervals(Attempt attempt) =>
        attempt.Decisions is { } decisions ? attempt.NodeAt(decisions.FirstChoice) : 0;

    // A required time is a node exactly, whatever the rounding of the grid's fractions.
    private double[] TimesOf(Grid grid, double end)
    {
        double[] times = grid.Times(task.Start, end);
        foreach (double time in _requiredTimes.AsSpan(1..^1))
        {
            int node = Grid.NearestNode(times, time);
            if (Math.Abs(times[node] - time) <= NodeTolerance * (end - task.Start))
            {
                times[node] = time;
            }
            else if (_decisions?.Times.Contains(time) == true)
            {
                throw new InvalidOperationException("The grid lacks a node at which a control may change.");
            }
        }

        return times;
    }

    // All formulations have the same kinks, so the first guess settles this for the whole task.
    private int[] SlackKinks(Formulation formulation, Plan guess) =>
        _slackKinks ??= SharesControls || formulation.KinkSlacks.IsEmpty ? [] : formulation.KinkSlacks.InUse(task, guess);

    private double InitialEnd(Plan guess)
    {
        double inset = FinalTimeSearch.Inset * (task.LatestEnd - task.EarliestEnd);
        return HasFreeEnd
            ? Math.Clamp(guess.Schedule.End, task.Start + task.MinDuration + inset, task.LatestEnd - inset)
            : task.LatestEnd;
    }

    private ImmutableArray<ControlVariable> BoundsOf(Plan guess) => guess.Bounds.IsEmpty ? _scenario.Controls : guess.Bounds;
}

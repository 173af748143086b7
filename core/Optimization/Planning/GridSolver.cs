using System.Collections.Immutable;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>Runs the interior-point method once for one task, on any grid and from any guess.</summary>
internal sealed class GridSolver(
    PlanningTask task,
    CompiledScenario compiled,
    CancellationToken cancellation,
    IIterationObserver<IterationSummary>? observer = null) : IGridSolver
{
    /// <summary>A cost below this share of the typical one counts as zero, so that relative tolerances have a floor.</summary>
    public const double NegligibleShare = 1e-5;

    // A free final time starts this share of its range inside its bounds, since the method needs an interior point.
    private const double FinalTimeInset = 1e-3;

    // A horizon of no length would have no grid, so a free one keeps at least this share of the longest.
    private const double MinDurationShare = 1e-6;

    private readonly Scenario _scenario = task.Scenario;
    private readonly double[] _parameters = SymbolicModel.ParameterValues(task.Scenario);

    /// <summary>Is offered each answer, and the point that a solve had reached when it was stopped.</summary>
    public Incumbent? Incumbent { get; init; }

    public int Iterations { get; private set; }

    public int NonConvexIterations { get; private set; }

    /// <summary>The size of the initial guesses' cost. It sets the price of violations and what counts as no cost.</summary>
    public double TypicalCost { get; set; } = 1;

    /// <summary>The size of each state along the initial guesses, for when a later guess happens to leave it at zero.</summary>
    public double[]? TypicalStates { get; set; }

    public double NegligibleCost => NegligibleShare * TypicalCost;

    public int PathConstraintCount => _scenario.PathConstraints.Length;

    public bool HasFreeEnd => task.HasFreeEnd;

    private double MaxDuration => task.LatestEnd - task.Start;

    private double MinDuration => Math.Max(task.EarliestEnd - task.Start, HasFreeEnd ? MinDurationShare * MaxDuration : 0);

    public GridResult Solve(Plan guess, Grid grid, GridOptions options)
    {
        Formulation formulation = compiled.Formulation(HasFreeEnd, options.Softness);
        InteriorPointSolver solver = formulation.Rent(grid.Intervals);
        try
        {
            double barrier = Prepare(formulation, solver, guess, grid, options);
            observer?.AttemptStarted(AttemptDescription.Of(formulation, guess, grid, options));
            Termination termination =
                solver.Solve(barrier, new(options.Tolerance, options.MaxIterations, options.IsCautious, observer), cancellation);
            Iterations += solver.Iterations;
            NonConvexIterations += solver.NonConvexIterations;
            return termination == Termination.Converged
                ? Read(formulation, solver, guess, grid, options)
                : GridResult.Failed(termination);
        }
        catch (OperationCanceledException) when (Incumbent is not null)
        {
            // Reading the point offers it.
            Read(formulation, solver, guess, grid, options);
            throw;
        }
        finally
        {
            formulation.Return(solver);
        }
    }

    /// <summary>Sets a solver up to start from the guess.</summary>
    /// <returns>The first barrier parameter.</returns>
    public double Prepare(Formulation formulation, InteriorPointSolver solver, Plan guess, Grid grid, GridOptions options)
    {
        double end = InitialEnd(guess);
        double duration = end - task.Start;
        double[] times = grid.Times(task.Start, end);

        // 1. Scale the problem by the guess.
        var scaling = new ProblemScaling(task, compiled.Probe, formulation, solver.Scaling);
        double[] constraintSizes = scaling.Fit(guess, BoundsOf(guess), end, _parameters, TypicalStates);
        solver.Scaling.SmallestCost = NegligibleCost;

        // 2. Set the grid, the parameters and the constraints' margins.
        var penalty = new ExactPenalty(formulation, solver);
        double[] prices = penalty.Prices(task, compiled.Probe, options, TypicalCost, constraintSizes, duration);
        double[] parameters = Parameters(formulation, guess, options, prices);
        solver.Problem.Configure(HasFreeEnd ? grid.Fractions : times, grid.Substeps, parameters);
        ApplyBackOffs(formulation, solver.Problem, grid);
        RelaxPathConstraints(solver, options.Relaxation);

        // 3. Load the guess, and start the states that the formulation adds.
        var transfer = new PlanTransfer(_scenario, formulation, solver);
        transfer.Load(guess, times, task.State.AsSpan());
        if (HasFreeEnd)
        {
            transfer.Fill(formulation.DurationState, duration);
        }

        penalty.StartSlacks(transfer, options.Barrier);
        if (options.IsCautious)
        {
            solver.Problem.RollOut(solver.Current.Table);
        }

        // 4. Move the point into the interior.
        return StartingPoint.Center(solver.Problem, solver.Scaling, solver.Current, options.Barrier, guess.HasMultipliers);
    }

    /// <summary>The answer of a solver that was prepared with the same arguments, and has converged.</summary>
    public GridResult Read(Formulation formulation, InteriorPointSolver solver, Plan guess, Grid grid, GridOptions options)
    {
        double end = HasFreeEnd ? task.Start + solver.Current.Table[0, formulation.DurationState] : task.LatestEnd;
        double violation = new ExactPenalty(formulation, solver).Violation();

        // The plan's cost is the scenario's own, so it is measured again without the penalty.
        if (formulation.PriceCount > 0)
        {
            solver.Problem.SetParameters(Parameters(formulation, guess, options, new double[formulation.PriceCount]));
            solver.Current.Evaluate();
        }

        double[] times = grid.Times(task.Start, Math.Clamp(end, task.Start + MinDuration, task.LatestEnd));
        var transfer = new PlanTransfer(_scenario, formulation, solver);
        Plan plan = transfer.Extract(times, solver.Current.Cost, grid.Substeps, BoundsOf(guess));
        Incumbent?.Offer(plan.Schedule);
        return new GridResult(Termination.Converged, plan, violation);
    }

    private static void ApplyBackOffs(Formulation formulation, DiscreteProblem problem, Grid grid)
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

            int firstNode = row < layout.FirstTerminal ? 0 : grid.Intervals;
            for (int k = firstNode; k <= grid.Intervals; k++)
            {
                problem.Newton[k, layout.Margins + row] = grid.BackOffs[origin.Constraint][k];
            }
        }
    }

    private static void RelaxPathConstraints(InteriorPointSolver solver, double relaxation)
    {
        if (relaxation == 0)
        {
            return;
        }

        StageLayout layout = solver.Problem.Layout;
        for (int row = layout.FirstMixed; row < layout.FirstTerminal; row++)
        {
            for (int k = 0; k <= solver.Problem.Intervals; k++)
            {
                solver.Problem.Newton[k, layout.Margins + row] -= relaxation * solver.Scaling.Constraints[row];
            }
        }
    }

    private double InitialEnd(Plan guess)
    {
        double inset = FinalTimeInset * (task.LatestEnd - task.EarliestEnd);
        return HasFreeEnd
            ? Math.Clamp(guess.Schedule.End, task.Start + MinDuration + inset, task.LatestEnd - inset)
            : task.LatestEnd;
    }

    private ImmutableArray<ControlVariable> BoundsOf(Plan guess) => guess.Bounds.IsEmpty ? _scenario.Controls : guess.Bounds;

    private double[] Parameters(Formulation formulation, Plan guess, GridOptions options, double[] prices)
    {
        double[] widths = formulation.Kinks.WidthsAlong(guess, _parameters, options.Smoothing);
        return Formulation.ParameterValues(_parameters, BoundsOf(guess), task.Start, MinDuration, MaxDuration, prices, widths);
    }
}

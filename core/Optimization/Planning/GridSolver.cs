using System.Collections.Immutable;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>
/// The plan is there if the solver converged. The violation is the sum of the soft constraints' relative peaks.
/// </summary>
internal sealed record GridResult(Termination Termination, Plan? Plan, double Violation);

/// <summary>Solves one task on any grid from any guess, scaling the problem by that guess.</summary>
internal sealed class GridSolver(PlanningTask task, CompiledScenario compiled, CancellationToken cancellation) : IGridSolver
{
    private const double SupplyPenalty = 1e3;
    private readonly Scenario _scenario = task.Scenario;
    private readonly double[] _parameters = SymbolicModel.ParameterValues(task.Scenario);

    public int Iterations { get; private set; }

    public int NonConvexIterations { get; private set; }

    /// <summary>
    /// The size of cost that careless controls lead to. It sets the price of violations and what counts as no cost.
    /// </summary>
    public double TypicalCost { get; set; } = 1;

    /// <summary>The size of each state under careless controls, for when a guess happens to leave it at zero.</summary>
    public double[]? TypicalStates { get; set; }

    public double NegligibleCost => 1e-5 * TypicalCost;

    public int PathConstraintCount => _scenario.PathConstraints.Length;

    public bool HasFreeEnd => task.EarliestEnd < task.LatestEnd;

    public GridResult Solve(Plan guess, Grid grid, GridOptions options)
    {
        Formulation formulation = compiled.Formulation(HasFreeEnd, options.Softness);
        InteriorPointSolver solver = formulation.Rent(grid.Intervals);
        try
        {
            double barrier = Prepare(formulation, solver, guess, grid, options);
            Termination termination =
                solver.Solve(barrier, new(options.Tolerance, options.MaxIterations, options.IsCautious), cancellation);
            Iterations += solver.Iterations;
            NonConvexIterations += solver.NonConvexIterations;
            return termination == Termination.Converged
                ? Read(formulation, solver, guess, grid, options)
                : new GridResult(termination, null, double.NaN);
        }
        finally
        {
            formulation.Return(solver);
        }
    }

    /// <summary>The answer of a solver that was prepared with the same arguments, and has converged.</summary>
    public GridResult Read(Formulation formulation, InteriorPointSolver solver, Plan guess, Grid grid, GridOptions options)
    {
        int firstAdded = _scenario.States.Length, soft = formulation.SoftConstraints.Length;
        double end = HasFreeEnd ? task.Start + solver.Current.Table[0, firstAdded + soft] : task.LatestEnd, violation = 0;
        for (int row = 0; row < formulation.Rows.Length; row++)
        {
            violation += formulation.Rows[row] is { Constraint: >= 0, Sign: 1, State: >= 0 and int peak }
                ? solver.Current.Table[0, peak] / solver.Scaling.Constraints[solver.Problem.Layout.FirstMixed + row]
                : 0;
        }

        if (soft > 0)
        {
            solver.Problem.SetParameters(Parameters(formulation, guess, options, new double[2 * soft]));
            solver.Current.Measure();
        }

        double[] times = grid.Times(task.Start, Math.Clamp(end, task.Start + LeastDuration, task.LatestEnd));
        Plan plan = new PlanTransfer(_scenario, formulation, solver)
            .Extract(times, solver.Current.Cost, grid.Substeps, BoundsOf(guess));
        return new GridResult(Termination.Converged, plan, violation);
    }

    /// <summary>Sets a solver up to start from the guess.</summary>
    /// <returns>The first barrier parameter.</returns>
    public double Prepare(Formulation formulation, InteriorPointSolver solver, Plan guess, Grid grid, GridOptions options)
    {
        double room = 1e-3 * (task.LatestEnd - task.EarliestEnd);
        double end = HasFreeEnd
            ? Math.Clamp(guess.Schedule.End, task.Start + LeastDuration + room, task.LatestEnd - room)
            : task.LatestEnd;
        double[] times = grid.Times(task.Start, end), sizes = Scale(formulation, solver.Scaling, guess, end);
        double[] prices = new double[2 * formulation.SoftConstraints.Length];
        for (int soft = 0; soft < formulation.SoftConstraints.Length; soft++)
        {
            int constraint = formulation.SoftConstraints[soft];
            bool isSupply = options.Softness == Softness.All && compiled.Probe.IsSupply(constraint);
            prices[2 * soft] = options.Penalty * (isSupply ? SupplyPenalty : 1) * TypicalCost / sizes[constraint];
            prices[(2 * soft) + 1] = task.SeeksRecovery ? prices[2 * soft] / (sizes[constraint] * (end - task.Start)) : 0;
        }

        double[] parameters = Parameters(formulation, guess, options, prices);
        solver.Problem.Configure(HasFreeEnd ? grid.Fractions : times, grid.Substeps, parameters);
        SetMargins(formulation, solver.Problem, grid);
        Loosen(solver, options.Leeway);
        var transfer = new PlanTransfer(_scenario, formulation, solver);
        transfer.Load(guess, times, task.State.AsSpan());
        if (HasFreeEnd)
        {
            transfer.Fill(solver.Problem.Layout.StateCount - 1, end - task.Start);
        }

        if (prices.Length > 0)
        {
            StartPeaks(formulation, solver, transfer, Math.Sqrt(options.Barrier) / 3);
        }

        if (options.IsCautious)
        {
            solver.Problem.Roll(solver.Current.Table);
        }

        return StartingPoint.Center(solver.Problem, solver.Scaling, solver.Current, options.Barrier, !guess.Costates.IsEmpty);
    }

    // A horizon of no length would have no grid.
    private double LeastDuration =>
        Math.Max(task.EarliestEnd - task.Start, HasFreeEnd ? 1e-6 * (task.LatestEnd - task.Start) : 0);

    private ImmutableArray<ControlVariable> BoundsOf(Plan guess) => guess.Bounds.IsEmpty ? _scenario.Controls : guess.Bounds;

    private double[] Parameters(Formulation formulation, Plan guess, GridOptions options, double[] prices)
    {
        ImmutableArray<ControlVariable> bounds = BoundsOf(guess);
        double[] limits = new double[2 * bounds.Length];
        for (int j = 0; j < bounds.Length; j++)
        {
            (limits[j], limits[bounds.Length + j]) = (bounds[j].Min, bounds[j].Min + WorkingBounds.Range(bounds[j]));
        }

        double[] widths = formulation.Kinks.WidthsAlong(guess, _parameters, options.Rounding);
        return [.. _parameters, .. limits, task.Start, LeastDuration, task.LatestEnd - task.Start, .. prices, .. widths];
    }

    /// <returns>The size of each of the scenario's constraints.</returns>
    private double[] Scale(Formulation formulation, Scaling scaling, Plan guess, double end)
    {
        StageLayout layout = formulation.Compiled.Layout;
        int states = _scenario.States.Length, controls = layout.ControlCount, from = guess.Schedule.IntervalAt(task.Start);
        double[] typical = [.. new double[states + controls], end, .. _parameters];
        List<int> zeros = [], geometric = [];
        for (int i = 0; i < states; i++)
        {
            double peak = Math.Abs(task.State[i]), least = task.State[i];
            foreach (double value in guess.States[i].AsSpan()[from..])
            {
                (peak, least) = (double.MaxNative(peak, Math.Abs(value)), double.MinNative(least, value));
            }

            if (least > 0 && least < 0.1 * peak && !compiled.Probe.MayReachZero[i])
            {
                geometric.Add(i);
            }

            peak = task.State[i] == 0 && peak < 1e-6 * TypicalStates?[i] ? TypicalStates![i] : peak;
            typical[i] = scaling.Variables[i] = peak > 1e-100 ? peak : 1;
            if (task.State[i] == 0)
            {
                zeros.Add(i);
            }
        }

        for (int j = 0; j < controls; j++)
        {
            typical[states + j] = BoundsOf(guess)[j].Max;
            scaling.Variables[layout.StateCount + j] = scaling.Constraints[j] = scaling.Constraints[controls + j] =
                WorkingBounds.Range(BoundsOf(guess)[j]);
        }

        double[] sizes = compiled.Probe.ConstraintSizes(typical);
        for (int i = states; i < layout.StateCount; i++)
        {
            scaling.Variables[i] = i - states < formulation.SoftConstraints.Length
                ? sizes[formulation.SoftConstraints[i - states]]
                : end - task.Start;
        }

        for (int row = 0; row < formulation.Rows.Length; row++)
        {
            (int constraint, _, int state) = formulation.Rows[row];
            scaling.Constraints[layout.FirstMixed + row] = constraint >= 0 ? sizes[constraint] : scaling.Variables[state];
        }

        if (HasFreeEnd)
        {
            geometric.Add(layout.StateCount - 1);
        }

        scaling.GeometricStates = [.. geometric];
        scaling.SmallestCost = NegligibleCost;
        scaling.DormantStates = compiled.Probe.DormantAmong(zeros, _parameters);
        return sizes;
    }

    private static void SetMargins(Formulation formulation, DiscreteProblem problem, Grid grid)
    {
        StageLayout layout = problem.Layout;
        for (int row = layout.FirstMixed; grid.Margins is not null && row < layout.FirstEquality; row++)
        {
            int constraint = formulation.Rows[row - layout.FirstMixed].Constraint;
            for (int k = row < layout.FirstTerminal ? 0 : grid.Intervals; constraint >= 0 && k <= grid.Intervals; k++)
            {
                problem.Newton[k, layout.Margins + row] = grid.Margins[constraint][k];
            }
        }
    }

    private static void Loosen(InteriorPointSolver solver, double leeway)
    {
        StageLayout layout = solver.Problem.Layout;
        for (int row = layout.FirstMixed; leeway > 0 && row < layout.FirstTerminal; row++)
        {
            for (int k = 0; k <= solver.Problem.Intervals; k++)
            {
                solver.Problem.Newton[k, layout.Margins + row] -= leeway * solver.Scaling.Constraints[row];
            }
        }
    }

    // Each peak starts a little above the guess's violation, which makes the guess feasible.
    private static void StartPeaks(Formulation formulation, InteriorPointSolver solver, PlanTransfer transfer, double room)
    {
        DiscreteProblem problem = solver.Problem;
        StageLayout layout = problem.Layout;
        for (int block = 0; block <= problem.LastBlock; block++)
        {
            problem.Evaluate(solver.Current.Table, block);
        }

        double[] peaks = new double[layout.StateCount];
        for (int row = layout.FirstMixed; row < layout.FirstEquality; row++)
        {
            (int constraint, _, int state) = formulation.Rows[row - layout.FirstMixed];
            for (int k = row < layout.FirstTerminal ? 0 : problem.Intervals; constraint >= 0 && state >= 0
                && k <= problem.Intervals; k++)
            {
                double excess = problem.Newton[k, layout.Weights + row] > 0 ? solver.Current.Table[k, layout.Gaps + row] : 0;
                peaks[state] = Math.Max(peaks[state], excess);
            }
        }

        for (int soft = 0, state = layout.StateCount - layout.FreeStates; soft < formulation.SoftConstraints.Length; soft++,
            state++)
        {
            solver.Scaling.Variables[state] += peaks[state];
            transfer.Fill(state, peaks[state] + (room * solver.Scaling.Variables[state]));
        }
    }
}

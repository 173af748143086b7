using System.Collections.Immutable;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Optimization;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Planning.SingleGrid;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Benchmarks;

/// <summary>What a solver, or a closed loop of its solves, came to.</summary>
/// <param name="Cost">NaN if a solve failed.</param>
/// <param name="Iterations">Of all timed solves.</param>
/// <param name="Elapsed">Of all timed solves.</param>
/// <param name="InModel">For IPOPT, the part of the time spent in the model's kernels.</param>
internal sealed record Outcome(double Cost, int Iterations, TimeSpan Elapsed, TimeSpan InModel = default)
{
    /// <summary>The plan of a single solve that succeeded.</summary>
    public Plan? Plan { get; init; }
}

/// <summary>One transcribed problem with its starting point: what both solvers get in a like-for-like race.</summary>
internal sealed record GridProblem(PlanningTask Task, Grid Grid, Plan Guess, double TypicalCost)
{
    public const double Tolerance = 1e-8;

    public bool IsWarm => !Guess.Costates.IsEmpty;

    public Formulation Formulation => Compiled.Formulation(Task.EarliestEnd < Task.LatestEnd, Softness.None);

    private CompiledScenario Compiled => CompiledScenario.Of(Task.Scenario);

    private GridOptions Options =>
        new(Tolerance, IsWarm ? GridOptions.WarmBarrier : GridOptions.ColdBarrier) { MaxIterations = 1_000 };

    /// <summary>The scenario's own problem, from the best of EpiMpc's simulated constant efforts.</summary>
    public static GridProblem Cold(Scenario scenario, Grid grid)
    {
        PlanningTask task = PlanningTask.Nominal(scenario);
        InitialGuesses guesses = InitialGuesses.Find(task, new PlanChecker(task, SimulationModel.Of(scenario), default));
        return new GridProblem(task, grid, guesses.Plans[0], guesses.TypicalCost);
    }

    /// <summary>A re-solve of a closed loop, which keeps the nominal plan's step.</summary>
    public static GridProblem Warm(Scenario scenario, Plan nominal, Plan last, double time, ImmutableArray<double> state)
    {
        Horizon horizon = scenario.Horizon!;
        double shift = scenario.Mpc.IsReceding ? time : 0, step = nominal.Schedule.Times[1] - nominal.Schedule.Start;
        var task = new PlanningTask(scenario, time, state, Math.Max(time, shift + horizon.Min), shift + horizon.Max);
        Grid grid = horizon.IsFree
            ? Grid.Uniform(last.Schedule.Intervals - last.Schedule.IntervalAt(time - shift))
            : Grid.OfStep(step / (task.LatestEnd - time));
        return new GridProblem(task, grid with { Substeps = nominal.Substeps }, last, Math.Abs(nominal.Cost));
    }

    /// <summary>EpiMpc's interior-point method alone: no other guesses, no coarse grids and no verification.</summary>
    public Outcome Solve()
    {
        GridSolver solver = NewSolver();
        (GridResult result, TimeSpan elapsed) = Timing.Of(() => solver.Solve(Guess, Grid, Options));
        return new Outcome(result.Plan?.Cost ?? double.NaN, solver.Iterations, elapsed) { Plan = result.Plan };
    }

    /// <summary>Puts the problem and its starting point into a solver.</summary>
    /// <returns>What runs that solver's iterations and nothing else.</returns>
    public Func<Termination> Prepare(InteriorPointSolver solver)
    {
        double barrier = NewSolver().Prepare(Formulation, solver, Guess, Grid, Options);
        var options = new InteriorPointOptions(Tolerance, Options.MaxIterations, IsCautious: false);
        return () => solver.Solve(barrier, options, default);
    }

    private GridSolver NewSolver() => new(Task, Compiled, default) { TypicalCost = TypicalCost };
}

using System.Diagnostics;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>Takes one task from a first guess, through finer and finer grids, to a checked solution.</summary>
internal sealed class Planner : IPlanner
{
    public const double Tolerance = 1e-8;
    private const double CoarseTolerance = 1e-3;
    private const int CoarsestIntervals = 25;
    private const int FinestIntervals = 25_600;

    // Iterations times intervals on one grid. Past this the controls chatter, and a finer grid only lets them chatter faster.
    private const double MostEffort = 5e5;
    private const int CarefulSubsteps = 16;
    private const int MostRescalings = 5;

    private static long _totalTicks;

    private readonly long _started = Stopwatch.GetTimestamp();
    private readonly PlanningTask _task;
    private readonly CompiledScenario _compiled;
    private readonly GridSolver _solver;
    private readonly Restoration _restoration;
    private readonly PlanChecker _checker;
    private readonly StepSizeRule _stepSize;

    public Planner(PlanningTask task, CancellationToken cancellation)
    {
        (_task, _compiled) = (task, CompiledScenario.Of(task.Scenario));
        _compiled.Prefetch(task.EarliestEnd < task.LatestEnd);
        _solver = new GridSolver(task, _compiled, cancellation);
        _restoration = new Restoration(_solver, _compiled, new Homotopy(_solver, _compiled, task.Scenario.Controls));
        _checker = new PlanChecker(task, SimulationModel.Of(task.Scenario), cancellation);
        _stepSize = new StepSizeRule(task.Scenario, _compiled.Probe);
    }

    /// <summary>The time that all planners of this process have taken, added over its threads.</summary>
    public static TimeSpan TotalTime => TimeSpan.FromTicks(Interlocked.Read(ref _totalTicks));

    public int Iterations => _solver.Iterations;

    /// <summary>Halves the step until the cost stops changing.</summary>
    /// <param name="period">A fraction of the horizon that must be a whole number of steps.</param>
    /// <param name="costTolerance">The relative change of cost that counts as none.</param>
    public Solution Refine(double period, double costTolerance) => Guarded(() =>
    {
        int most = Grid.MostIntervals(_task.Scenario);
        double step = period;
        while (step * 4 * CoarsestIntervals > 1.001 && 4 / step <= most)
        {
            step /= 2;
        }

        Candidate coarse = SolveCold(Grid.OfStep(step));
        double? error = null;
        for (bool mayGoOn = 2 / step <= most; mayGoOn;)
        {
            Grid grid = Grid.OfStep(step / 2);
            int before = Iterations;
            if (TryTransfer(coarse, grid, Tolerance) is not { } fine)
            {
                break;
            }

            double change = Math.Abs(fine.Plan.Cost - coarse.Plan.Cost),
                allowed = costTolerance * Math.Max(Math.Abs(fine.Plan.Cost), _solver.NegligibleCost);
            bool isSettled = fine.IsFeasible
                ? coarse.IsFeasible && change <= allowed && !MayHideLayer(fine.Plan, change / allowed, change < error)
                : Math.Abs(fine.Violation - coarse.Violation) <= 0.002 * fine.Violation || StartsBroken(fine.Plan);
            (coarse, step, error) = (fine, step / 2, fine.IsFeasible ? change : null);
            mayGoOn = 2 / step <= Math.Min(most, FinestIntervals) && (Iterations - before) / step < MostEffort;

            // Holding a constraint between the nodes has a price, which a finer grid lowers.
            Solution? solution = isSettled ? Conclude(fine, grid, error) : null;
            if (solution is not null && !(mayGoOn && solution.CostErrorEstimate > 2 * allowed))
            {
                return solution;
            }
        }

        Grid last = Grid.OfStep(step);
        return Conclude(coarse, last, error, FormattableString.Invariant(
            $"The answer had not settled on the finest grid that could be solved, of {last.Intervals:N0} intervals."));
    });

    public Solution Solve(Grid grid) => Guarded(() => Conclude(SolveCold(grid), grid));

    public Solution SolveFrom(Candidate earlier, Grid grid, double typicalCost) => Guarded(() =>
    {
        _solver.TypicalCost = typicalCost > 0 ? typicalCost : 1;
        grid = grid with { Substeps = earlier.Plan.Substeps };
        double jump = _task.JumpFrom(earlier.Plan);
        var options = new GridOptions(Tolerance, Math.Max(GridOptions.WarmBarrier * jump, Tolerance)) { MaxIterations = 60 };
        Candidate? warm = jump < 0.9 && earlier.IsFeasible ? _restoration.Try(earlier.Plan, grid, options) : null;
        return Conclude(warm ?? SolveCold(grid), grid);
    });

    /// <summary>Starts from the answer to a neighbouring problem, and from nothing if that leads nowhere.</summary>
    public Solution SolveNear(Plan guess, Grid grid, double typicalCost, GridOptions options) => Guarded(() =>
    {
        _solver.TypicalCost = typicalCost;
        return Conclude(_restoration.Try(guess, _stepSize.Stabilize(grid, guess), options) ?? SolveCold(grid), grid);
    });

    // While intervals are longer than the model's fastest time, each halving can gain more than the last.
    private static bool MayHideLayer(Plan plan, double shareOfTolerance, bool isShrinking) =>
        plan.Substeps > 1 && shareOfTolerance > 0.01 && !isShrinking;

    // No grid changes a violation that is worst in the initial state.
    private bool StartsBroken(Plan plan) => _checker.Sketch(plan.Schedule).Result.Constraints
        .Any(outcome => outcome is { IsMet: false, Constraint.IsMixed: false } && outcome.Time == _task.Start);

    // Coarse grids find the shape of the answer cheaply, so the fine ones need few iterations.
    private Candidate SolveCold(Grid target)
    {
        InitialGuesses guesses = InitialGuesses.Find(_task, _checker);
        (_solver.TypicalCost, _solver.TypicalStates) = (guesses.TypicalCost, guesses.TypicalStates);
        double enough = Math.Clamp(_stepSize.StepsFor(guesses.Plans[0]), CoarsestIntervals, 10 * CoarsestIntervals);
        var starts = new MultiStart(_solver, _restoration, _checker, _stepSize);
        int level = 0;
        while (target.Intervals >> (2 * (level + 1)) >= enough)
        {
            level++;
        }

        for (; level >= 0; level--)
        {
            if (starts.Solve(guesses, Level(level), ToleranceAt(level)) is { } candidate)
            {
                while (--level >= 0)
                {
                    candidate = TryTransfer(candidate, Level(level), ToleranceAt(level)) ?? throw Failure();
                }

                return Rescale(candidate, target);
            }
        }

        // The optimum may lie where the rates are much faster than along any guess.
        if (_stepSize.LeastSubsteps == 1 && _stepSize.Allows(target, CarefulSubsteps))
        {
            _stepSize.LeastSubsteps = CarefulSubsteps;
            return SolveCold(target);
        }

        throw Failure();

        Grid Level(int level) => level == 0 ? target : Grid.Uniform(target.Intervals >> (2 * level));

        static double ToleranceAt(int level) => level == 0 ? Tolerance : CoarseTolerance;
    }

    // Where careless controls cost vastly more than good ones, as under exponential growth, a cost that seemed to be
    // nothing has yet to be minimised. One that goes on shrinking with its yardstick is indeed nothing.
    private Candidate Rescale(Candidate found, Grid grid)
    {
        double typical = _solver.TypicalCost;
        Candidate? next = found;
        for (int round = 0; round < MostRescalings && next is { IsFeasible: true, Plan.Cost: not 0 }; round++)
        {
            if (Math.Abs(next.Plan.Cost) >= _solver.NegligibleCost)
            {
                return next;
            }

            _solver.TypicalCost = Math.Abs(next.Plan.Cost);
            Plan guess = next.Plan.WithoutMultipliers();
            (grid, GridOptions options) = (_stepSize.Stabilize(grid, guess), new(Tolerance, GridOptions.ColdBarrier));
            next = round < 2
                ? _restoration.Solve(next with { Plan = guess }, grid, options)
                : _restoration.Try(guess, grid, options);
        }

        _solver.TypicalCost = typical;
        return found;
    }

    private Candidate? TryTransfer(Candidate known, Grid grid, double tolerance) =>
        _restoration.Solve(known, _stepSize.Stabilize(grid, known.Plan), new GridOptions(tolerance, GridOptions.RefiningBarrier));

    private Solution Conclude(Candidate candidate, Grid grid, double? costError = null, string caution = "")
    {
        (Plan plan, SimulationResult result) = new Verification(_task, _compiled, Check, _restoration, _stepSize)
            .Confirm(candidate, grid, Tolerance);
        return new Solution(result.ConstraintsMet ? SolveStatus.Optimal : SolveStatus.Infeasible)
        {
            Plan = plan,
            Message = result.ConstraintsMet ? caution : Verification.DescribeMisses(_task, result),
            Constraints = result.Constraints,
            CostErrorEstimate = costError + Math.Abs(result.Cost - candidate.Plan.Cost),
            Iterations = Iterations,
            Elapsed = Stopwatch.GetElapsedTime(_started),
        };
    }

    private PlanCheck Check(Plan plan) => _checker.Check(plan, _solver.NegligibleCost, _solver.TypicalStates);

    private NoSolutionException Failure()
    {
        string cause = _restoration.Failure switch
        {
            Termination.NotFinite => "the model's derivatives are not finite along the way, as those of log(x) are at x = 0",
            Termination.IterationLimit => "it reached its limit of iterations from every start",
            _ => "its steps became too short from every start",
        };
        return new($"{_task.Scenario.Origin}: the solver did not converge: {cause}");
    }

    private Solution Guarded(Func<Solution> solve)
    {
        try
        {
            return solve();
        }
        catch (NoSolutionException failure)
        {
            return new Solution(SolveStatus.NotConverged)
            {
                Message = failure.Message,
                Iterations = Iterations,
                Elapsed = Stopwatch.GetElapsedTime(_started),
            };
        }
        finally
        {
            Interlocked.Add(ref _totalTicks, Stopwatch.GetElapsedTime(_started).Ticks);
        }
    }
}

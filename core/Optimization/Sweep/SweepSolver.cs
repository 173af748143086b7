using System.Diagnostics;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.SingleGrid;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Sweep;

/// <summary>The forward-backward sweep, from an initial guess through finer and finer grids to a checked solution.</summary>
/// <remarks>
/// The method is that of Lenhart and Workman, Optimal Control Applied to Biological Models, chapter 4. With H = p·f - L:
/// <list type="number">
/// <item>Integrate the states x' = f forwards under the present controls.</item>
/// <item>Integrate the costates p' = -dH/dx backwards from minus the gradient of the terminal cost.</item>
/// <item>Move the controls part of the way to the maximum of H, and go back to step 1 until they settle.</item>
/// <item>Halve the step and start again from those controls, until two grids agree.</item>
/// </list>
/// </remarks>
internal sealed class SweepSolver
{
    // The step is of first order, so a coarser grid would say little about the answer.
    private const int CoarsestIntervals = 100;

    // Two grids agree when these relative changes are small. The cost's is that of the direct method. The states and the
    // costates converge only at first order, so theirs are looser, and so is the step's distance from the simulation.
    private const double CostTolerance = 3e-5;
    private const double CostateTolerance = 2e-3;
    private const double StateTolerance = 5e-4;
    private const double IntegrationTolerance = 3e-4;

    // These are relative errors of the cost. Past the first an answer carries a caution, and past the others there is none.
    private const double NotableError = 1e-3;
    private const double UnusableError = 1e-2;
    private const double UnusableErrorOnChosenGrid = 0.1;

    private readonly long _started = Stopwatch.GetTimestamp();
    private readonly PlanningTask _task;
    private readonly SweepModel _model;
    private readonly SweepApplicability _applicability;
    private readonly Relaxation _relaxation;
    private readonly PlanChecker _checker;
    private double _negligibleCost;

    private SweepSolver(PlanningTask task, IIterationObserver<SweepSummary>? observer, CancellationToken cancellation)
    {
        _task = task;
        _model = new SweepModel(task.Scenario);
        _applicability = new SweepApplicability(_model);
        _relaxation = new Relaxation(_model, observer, cancellation);
        _checker = new PlanChecker(task, SimulationModel.Of(task.Scenario), cancellation);
    }

    /// <inheritdoc cref="Solver.Solve"/>
    /// <exception cref="ScenarioException">It has constraints or a free final time, or is linear in a control.</exception>
    public static Solution Solve(
        Scenario scenario,
        int? intervals = null,
        IIterationObserver<SweepSummary>? observer = null,
        CancellationToken cancellation = default)
    {
        scenario.RequireDenseSize("the sweep");
        PlanningTask task = PlanningTask.Nominal(scenario);
        Grid.CheckSize(scenario, intervals ?? 1);
        var solver = new SweepSolver(task, observer, cancellation);
        try
        {
            return solver.Conclude(solver.Refine(intervals), isGridFixed: intervals is not null);
        }
        catch (NoSolutionException failure)
        {
            return new Solution(SolveStatus.NotConverged)
            {
                Message = failure.Message,
                Iterations = solver._relaxation.Sweeps,
                Elapsed = Stopwatch.GetElapsedTime(solver._started),
            };
        }
    }

    // Each grid has half the step of the one before. The coarser ones supply a start and an error estimate.
    private static Stack<int> GridsUpTo(int finest)
    {
        Stack<int> grids = new([finest]);
        while (grids.Peek() >= (grids.Count == 1 ? 2 : 2 * CoarsestIntervals))
        {
            grids.Push(grids.Peek() / 2);
        }

        return grids;
    }

    private static string Caution(double relativeError, bool isGridFixed)
    {
        string remedy = isGridFixed ? "use more intervals" : "use --method direct";
        return FormattableString.Invariant(
            $"On this grid the sweep's step is off by about {relativeError:P1}, so a cheaper plan may exist; {remedy}.");
    }

    private Answer Refine(int? intervals)
    {
        InitialGuesses guesses = InitialGuesses.Find(_task, _checker);
        _negligibleCost = GridSolver.NegligibleShare * guesses.TypicalCost;
        Schedule start = guesses.Plans[0].Schedule;
        Answer? answer = null;
        Stack<int> grids = GridsUpTo(intervals ?? Grid.MostIntervals(_task.Scenario));
        for (bool isFirst = true; grids.TryPop(out int count); isFirst = false)
        {
            SweepPath? path = null;
            try
            {
                SweepPath guess = SweepPath.From(_model, start, count);
                if (isFirst)
                {
                    guess.Disturb();
                }

                (path, int? unsettled) = _relaxation.Converge(guess);
                Plan plan = path.ToPlan();
                start = plan.Schedule;
                if (unsettled is { } control)
                {
                    throw NoConvergence(control, count);
                }

                Plan simulated = _checker.Simulate(start).Plan;
                answer = new Answer(path, plan, simulated, _checker.Check(plan, _negligibleCost).IntegrationError, answer);
            }
            catch (NoSolutionException)
            {
                // The fault may be the grid's and not the problem's, unless the Hamiltonian has the wrong shape.
                RequireConcavity(path);
                if (grids.Count == 0 || _relaxation.IsExhausted)
                {
                    throw;
                }

                answer = null;
            }

            if (intervals is null && answer is not null && IsSettled(answer))
            {
                break;
            }
        }

        RequireConcavity(answer!.Path);
        return answer;
    }

    private void RequireConcavity(SweepPath? path)
    {
        if (path is not null && _applicability.CheckConcavity(path) is { } failure)
        {
            throw failure;
        }
    }

    private bool IsSettled(Answer answer)
    {
        if (answer.Coarser is not { } coarser || answer.IntegrationError > IntegrationTolerance)
        {
            return false;
        }

        // A costate times its state is a cost, which makes costates of any units comparable.
        double change = 0;
        double largest = _negligibleCost;
        for (int i = 0; i < _model.States; i++)
        {
            double peak = answer.Plan.States[i].Max(Math.Abs);
            double costate = answer.Plan.Costates[i][0];
            if (Math.Abs(answer.Simulated.States[i][^1] - coarser.Simulated.States[i][^1]) > StateTolerance * peak)
            {
                return false;
            }

            change = Math.Max(change, peak * Math.Abs(costate - coarser.Plan.Costates[i][0]));
            largest = Math.Max(largest, peak * Math.Abs(costate));
        }

        return change <= CostateTolerance * largest && Math.Abs(answer.Cost - coarser.Cost) <= CostTolerance * Size(answer);
    }

    private double Size(Answer answer) => Math.Max(Math.Abs(answer.Cost), _negligibleCost);

    // The plan reports what its controls really lead to, not the first-order step's picture of it.
    private Solution Conclude(Answer answer, bool isGridFixed)
    {
        double? error = answer.Coarser is { } coarser
            ? Math.Abs(answer.Cost - coarser.Cost) + Math.Abs(answer.Cost - answer.Plan.Cost)
            : null;
        double relativeError = Math.Max((error ?? 0) / Size(answer), answer.IntegrationError);
        int intervals = answer.Path.Intervals;
        if (relativeError > (isGridFixed ? UnusableErrorOnChosenGrid : UnusableError))
        {
            throw SweepApplicability.Failure(
                _task.Scenario, _task.Scenario.Formulas.Horizon!.Max.Line,
                $"the grid is too coarse for this model: with --intervals {intervals} its step is off by {relativeError:P1}");
        }

        bool mayBeSuboptimal = !isGridFixed && error > Solution.MaxOptimalError * Size(answer);
        return new Solution(mayBeSuboptimal ? SolveStatus.Feasible : SolveStatus.Optimal)
        {
            Plan = new Plan(answer.Plan.Schedule)
            {
                States = answer.Simulated.States,
                Cost = answer.Cost,
                Costates = answer.Plan.Costates,
                SwitchingFunctions = answer.Plan.SwitchingFunctions,
            },
            Message = relativeError <= NotableError ? "" : Caution(relativeError, isGridFixed),
            CostErrorEstimate = error,
            Iterations = _relaxation.Sweeps,
            Elapsed = Stopwatch.GetElapsedTime(_started),
        };
    }

    private NoSolutionException NoConvergence(int control, int intervals) => SweepApplicability.Failure(
        _task.Scenario, SweepApplicability.CostLine(_task.Scenario),
        $"it did not converge: '{_task.Scenario.ControlNames[control]}' was still changing on {intervals:N0} intervals");

    /// <summary>A converged path, its independent simulation, and the answer on the grid before, if there was one.</summary>
    private sealed record Answer(SweepPath Path, Plan Plan, Plan Simulated, double IntegrationError, Answer? Coarser)
    {
        public double Cost => Simulated.Cost;
    }
}

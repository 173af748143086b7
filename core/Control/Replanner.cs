using System.Collections.Immutable;
using System.Diagnostics;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Optimization.Robust;
using EpiMpc.Optimization.Solving;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Control;

/// <summary>The planning half of one step: from a state and a model, both taken as known, to a policy.</summary>
/// <param name="task">The problem as it now stands.</param>
/// <param name="last">The plan of the step before.</param>
/// <param name="nominal">The plan from time 0.</param>
/// <param name="period">The time between samples.</param>
/// <param name="tree">For the robust policy, the same problem in each parameter scenario.</param>
internal sealed class Replanner(PlanningTask task, Plan last, Plan nominal, double period, ScenarioTree? tree = null)
{
    // Times that differ by less than this share of a period are the same time, rounded on the way from the plant.
    private const double TimeTolerance = 1e-6;

    // With fewer intervals, the last steps before a free final time could not place their switches.
    private const int FewestIntervals = 16;
    public const string Late = "the deadline passed before the solve ended";

    public static PolicyStatus StatusOf(Solution solution) => solution.Status switch
    {
        SolveStatus.Optimal or SolveStatus.Feasible => PolicyStatus.Optimal,
        SolveStatus.Infeasible => PolicyStatus.LeastViolation,
        _ => PolicyStatus.Fallback,
    };

    /// <summary>The part of a plan that is advised: up to the time at which the next sample is due.</summary>
    public static Schedule FirstPeriod(Plan plan, double start, double period)
    {
        if (plan.Schedule.Intervals == 0)
        {
            return plan.Schedule;
        }

        bool isLast = start + period >= EndOf(plan, period);
        return plan.Schedule.Between(start, isLast ? plan.Schedule.End : start + period);
    }

    /// <summary>Solves the task, and falls back if that fails or ends too late.</summary>
    public Policy Advise(PolicyStatus lastStatus, long started, CancellationToken deadline)
    {
        (Solution solution, int iterations) = Solve(lastStatus, started, deadline);
        return solution.Plan is null ? FallBack(solution.Message, iterations) : PolicyOf(solution, iterations);
    }

    /// <summary>Goes on with the last plan, holding its final controls if it does not cover the coming period.</summary>
    public Policy FallBack(string reason, int iterations = 0)
    {
        double end = last.Schedule.End;
        if (task.Scenario.Mpc.IsReceding || task.Start >= EndOf(last, period))
        {
            end = Math.Max(end, task.Start + period);
        }

        end = Math.Min(end, task.LatestEnd);
        Solution rest = tree is null
            ? PlanRepair.Fallback(task, last, end, reason)
            : TreeRepair.Fallback(tree, last, end, reason);
        return PolicyOf(rest, iterations);
    }

    /// <summary>
    /// The last policy, if the final time has come. A free one is the time that the last plan chose, unless the plant
    /// has not met the terminal constraints by then and the horizon allows more time.
    /// </summary>
    public Policy? Finish()
    {
        bool isFree = task.Scenario.Horizon!.IsFree;
        if ((task.Scenario.Mpc.IsReceding && !isFree) || task.Start < EndOf(last, period))
        {
            return null;
        }

        (double cost, ImmutableArray<Shortfall> shortfalls, string message) = JudgeFinalState();
        if (isFree && !shortfalls.IsEmpty && task.Start < task.LatestEnd - (TimeTolerance * period))
        {
            return null;
        }

        Plan plan = Plan.At(task.Scenario, task.Start, task.State, cost);
        return new Policy(PolicyStatus.Finished, plan.Schedule, plan)
        {
            Message = message,
            Shortfalls = shortfalls,
            Deviation = Deviation.Between(task.Scenario, nominal, task.State, plan.Schedule),
        };
    }

    private Policy PolicyOf(Solution solution, int iterations)
    {
        Plan plan = solution.Plan!;
        Schedule schedule = FirstPeriod(plan, task.Start, period);
        return new Policy(StatusOf(solution), schedule, plan)
        {
            Message = solution.Message,
            Shortfalls = Shortfall.Of(solution.Constraints),
            Deviation = Deviation.Between(task.Scenario, nominal, task.State, schedule),
            Iterations = iterations,
        };
    }

    // A sample this close to a plan's end is at its end.
    private static double EndOf(Plan plan, double period) => plan.Schedule.End - (TimeTolerance * period);

    // With a free end the step is only known afterwards, so there are as many intervals as the last plan had left.
    private Grid NextGrid()
    {
        if (!task.Scenario.Horizon!.IsFree)
        {
            Grid? coarser = task.IsEstimated && !Planners.IsReduced(task) ? GridWindow.Coarser(nominal, task, period) : null;
            return coarser ?? GridWindow.ForStep(nominal.Schedule, task, period);
        }

        int spent = task.Scenario.Mpc.IsReceding ? 0 : last.Schedule.IntervalAt(task.Start);
        int left = last.Schedule.Intervals - spent;
        return left <= FewestIntervals || Grid.Of(nominal.Schedule).IsUniform
            ? Grid.Uniform(Math.Max(FewestIntervals, left))
            : GridWindow.Of(last.Schedule, task.Scenario.Mpc.IsReceding ? last.Schedule.Start : task.Start, last.Schedule.End);
    }

    private (Solution Solution, int Iterations) Solve(PolicyStatus lastStatus, long started, CancellationToken deadline)
    {
        TimeSpan? allowed = task.Scenario.Mpc.Deadline;
        using CancellationTokenSource? timer = allowed is null ? null : CancellationTokenSource.CreateLinkedTokenSource(deadline);
        timer?.CancelAfter(allowed!.Value);
        CancellationToken stop = timer?.Token ?? deadline;
        IPlanner planner = tree is null ? Planners.For(task, stop) : Planners.For(tree, stop);
        string failure = Late;
        try
        {
            deadline.ThrowIfCancellationRequested();
            var earlier = new Candidate(last, Softness.None, lastStatus == PolicyStatus.LeastViolation ? 1 : 0);
            Solution solution = planner.SolveFrom(earlier, NextGrid(), Math.Abs(nominal.Cost));

            // A timer is coarse, and late on a busy machine, so the clock has the last word.
            if (!(Stopwatch.GetElapsedTime(started) > allowed))
            {
                return (solution.Status == SolveStatus.Infeasible ? WithinSupply(solution) : solution, planner.Iterations);
            }
        }
        catch (OperationCanceledException)
        {
            // The deadline has passed, which is the failure already named.
        }
        catch (Exception fault) when (fault is ScenarioException or NoSolutionException)
        {
            failure = fault.Message;
        }

        return (new Solution(SolveStatus.NotConverged) { Message = failure }, planner.Iterations);
    }

    private Solution WithinSupply(Solution solution) =>
        tree is null ? PlanRepair.WithinSupply(task, solution) : TreeRepair.WithinSupply(tree, solution);

    private (double Cost, ImmutableArray<Shortfall> Shortfalls, string Message) JudgeFinalState()
    {
        var simulator = new Simulator(task.Scenario, SimulationModel.Of(task.Scenario));
        simulator.Restart(task.Start, task.State.AsSpan());
        try
        {
            SimulationResult result = simulator.Result();
            string message = result.ConstraintsMet ? "" : "the run ended short of its target";
            return (result.Cost, Shortfall.Of(result.Constraints), message);
        }
        catch (NoSolutionException fault)
        {
            return (0, [], $"the final state cannot be judged, so its cost and shortfalls are unknown: {fault.Message}");
        }
    }
}

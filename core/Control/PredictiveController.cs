using System.Collections.Immutable;
using System.Diagnostics;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Control;

/// <summary>
/// Turns samples into policies. It is immutable and thread-safe: a step depends only on the sample and the previous
/// policy, so a refused or failed step spoils nothing, and a run can go on in another process.
/// </summary>
public sealed class PredictiveController
{
    // Looser than a single solve's: feedback corrects far larger errors than the grid's.
    private const double CostTolerance = 1e-4;

    /// <summary>Goes on with a nominal plan that was solved earlier.</summary>
    internal PredictiveController(Scenario scenario, Solution nominal) => (Scenario, Nominal) = (scenario, nominal);

    /// <summary>The problem being controlled.</summary>
    public Scenario Scenario { get; }

    /// <summary>
    /// The solution from the scenario's initial state. It has a plan: the optimal one, or that of least violation.
    /// </summary>
    public Solution Nominal { get; }

    /// <summary>The time between samples.</summary>
    public double Period => PeriodOf(Scenario);

    private Plan NominalPlan => Nominal.Plan!;

    /// <summary>Solves the nominal plan.</summary>
    /// <exception cref="ScenarioException">The scenario has nothing to optimise, or is too large.</exception>
    /// <exception cref="NoSolutionException">The solver found no plan.</exception>
    public static PredictiveController Create(Scenario scenario, CancellationToken cancellation = default) =>
        Create(scenario, null, cancellation);

    /// <summary>Plans again from a sample.</summary>
    /// <param name="sample">The plant's state.</param>
    /// <param name="previous">The last policy of this run; null for the first sample.</param>
    /// <param name="deadline">When it fires, or <c>mpc.deadline</c> passes, the answer is a fallback and not an
    /// exception.</param>
    /// <exception cref="SampleException">The sample is wrong or out of order.</exception>
    public Policy Step(Sample sample, Policy? previous, CancellationToken deadline = default)
    {
        ArgumentNullException.ThrowIfNull(sample);
        long started = Stopwatch.GetTimestamp();
        PlanningTask task = TaskFor(sample.Time, SampleReader.Read(Scenario, sample, previous));
        Plan last = previous?.Plan ?? NominalPlan;
        if (IsOver(task, last))
        {
            return Finish(task, started);
        }

        Solution solution = Solve(task, last, previous?.Shortfalls.IsEmpty ?? Nominal.Status == SolveStatus.Optimal, deadline);
        Plan plan = solution.Plan ?? FallbackPlan.Rest(last, task.Start, FallbackEnd(task, last));
        double due = task.Start + Period;
        Schedule schedule =
            plan.Schedule.Between(task.Start, due < plan.Schedule.End - (1e-6 * Period) ? due : plan.Schedule.End);
        PolicyStatus status = solution.Status switch
        {
            SolveStatus.Optimal => PolicyStatus.Optimal,
            SolveStatus.Infeasible => PolicyStatus.LeastViolation,
            _ => PolicyStatus.Fallback,
        };
        return new Policy(status, schedule, plan)
        {
            Message = solution.Message,
            Shortfalls = ShortfallsOf(solution.Constraints),
            Deviation = Deviation.Between(NominalPlan, task.State.AsSpan(), schedule),
            Iterations = solution.Iterations,
            Elapsed = Stopwatch.GetElapsedTime(started),
        };
    }

    /// <summary>Solves the nominal plan on a given number of intervals, whose step the run then keeps.</summary>
    internal static PredictiveController Create(Scenario scenario, int? intervals, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(scenario);
        PlanningTask task = PlanningTask.Nominal(scenario) with { SeeksRecovery = true };
        double period = Math.Min(1, PeriodOf(scenario) / task.LatestEnd);
        Grid.CheckSize(scenario, intervals ?? Math.Ceiling(1 / period));
        var planner = new Planner(task, cancellation);
        Solution nominal = intervals is { } count ? planner.Solve(Grid.Uniform(count)) : planner.Refine(period, CostTolerance);
        return nominal.Plan is null
            ? throw new NoSolutionException(nominal.Message)
            : new PredictiveController(scenario, nominal);
    }

    private static double PeriodOf(Scenario scenario) => scenario.Mpc.Period ?? (scenario.Horizon!.Max / 10);

    private static ImmutableArray<Shortfall> ShortfallsOf(ImmutableArray<ConstraintOutcome> outcomes) =>
    [
        .. outcomes.Where(outcome => !outcome.IsMet).Select(outcome =>
            new Shortfall(outcome.Constraint.Text, outcome.Time, outcome.Excess)),
    ];

    private PlanningTask TaskFor(double time, ImmutableArray<double> state)
    {
        double shift = Scenario.Mpc.IsReceding ? time : 0;
        Horizon horizon = Scenario.Horizon!;
        return new PlanningTask(Scenario, time, state, Math.Max(time, shift + horizon.Min), shift + horizon.Max)
        {
            SeeksRecovery = true,
        };
    }

    // A free final time is the one that the last plan chose.
    private bool IsOver(PlanningTask task, Plan last) =>
        !Scenario.Mpc.IsReceding && task.Start >= last.Schedule.End - (1e-6 * Period);

    private double FallbackEnd(PlanningTask task, Plan last) =>
        Scenario.Mpc.IsReceding ? Math.Max(task.LatestEnd, last.Schedule.End) : last.Schedule.End;

    private Solution Solve(PlanningTask task, Plan last, bool wasFeasible, CancellationToken deadline)
    {
        using CancellationTokenSource? timer = Scenario.Mpc.Deadline is null
            ? null
            : CancellationTokenSource.CreateLinkedTokenSource(deadline);
        timer?.CancelAfter(Scenario.Mpc.Deadline!.Value);
        var planner = new Planner(task, timer?.Token ?? deadline);
        double step = NominalPlan.Schedule.Times[1] - NominalPlan.Schedule.Start, ahead = task.LatestEnd - task.Start;

        // With a free end the step is only known afterwards, so there are as many intervals as the last plan had left.
        Grid grid = Scenario.Horizon!.IsFree
            ? Grid.Uniform(
                Math.Max(16, last.Schedule.Intervals - (Scenario.Mpc.IsReceding ? 0 : last.Schedule.IntervalAt(task.Start))))
            : Grid.OfStep(step / ahead);
        try
        {
            return planner.SolveFrom(new Candidate(last, Softness.None, wasFeasible ? 0 : 1), grid, Math.Abs(NominalPlan.Cost));
        }
        catch (OperationCanceledException)
        {
            return new Solution(SolveStatus.NotConverged)
            {
                Message = "the deadline passed before the solve ended",
                Iterations = planner.Iterations,
            };
        }
    }

    private Policy Finish(PlanningTask task, long started)
    {
        var schedule =
            new Schedule([task.Start], ImmutableArray.CreateRange(Scenario.Controls, _ => ImmutableArray<double>.Empty));
        var plan = new Plan(schedule) { States = ImmutableArray.CreateRange(task.State, value => ImmutableArray.Create(value)) };
        return new Policy(PolicyStatus.Finished, schedule, plan)
        {
            Deviation = Deviation.Between(NominalPlan, task.State.AsSpan(), schedule),
            Elapsed = Stopwatch.GetElapsedTime(started),
        };
    }
}

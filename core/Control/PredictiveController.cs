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

    internal PolicyStatus NominalStatus => StatusOf(Nominal);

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
        if (Finish(task, last, started) is { } finished)
        {
            return finished;
        }

        (Solution solution, int iterations) = Solve(task, last, previous?.Status ?? NominalStatus, started, deadline);
        if (solution.Plan is null)
        {
            double end = Scenario.Mpc.IsReceding || task.Start >= EndOf(last) ? task.Start + Period : 0;
            solution =
                PlanRepair.Fallback(task, last, Math.Min(Math.Max(end, last.Schedule.End), task.LatestEnd), solution.Message);
        }

        Plan plan = solution.Plan!;
        double due = task.Start + Period;
        Schedule schedule = plan.Schedule.Between(task.Start, due < EndOf(plan) ? due : plan.Schedule.End);
        return new Policy(StatusOf(solution), schedule, plan)
        {
            Message = solution.Message,
            Shortfalls = ShortfallsOf(solution.Constraints),
            Deviation = Deviation.Between(NominalPlan, task.State.AsSpan(), schedule),
            Iterations = iterations,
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

    private static PolicyStatus StatusOf(Solution solution) => solution.Status switch
    {
        SolveStatus.Optimal => PolicyStatus.Optimal,
        SolveStatus.Infeasible => PolicyStatus.LeastViolation,
        _ => PolicyStatus.Fallback,
    };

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

    // A sample this close to a plan's end is at its end.
    private double EndOf(Plan plan) => plan.Schedule.End - (1e-6 * Period);

    // With a free end the step is only known afterwards, so there are as many intervals as the last plan had left.
    private Grid GridFor(PlanningTask task, Plan last)
    {
        int spent = Scenario.Mpc.IsReceding ? 0 : last.Schedule.IntervalAt(task.Start);
        return Scenario.Horizon!.IsFree
            ? Grid.Uniform(Math.Max(16, last.Schedule.Intervals - spent))
            : Grid.OfStep((NominalPlan.Schedule.Times[1] - NominalPlan.Schedule.Start) / (task.LatestEnd - task.Start));
    }

    private (Solution Solution, int Iterations) Solve(
        PlanningTask task, Plan last, PolicyStatus lastStatus, long started, CancellationToken deadline)
    {
        TimeSpan? allowed = Scenario.Mpc.Deadline;
        using CancellationTokenSource? timer = allowed is null ? null : CancellationTokenSource.CreateLinkedTokenSource(deadline);
        timer?.CancelAfter(allowed!.Value);
        var planner = new Planner(task, timer?.Token ?? deadline);
        string failure = "the deadline passed before the solve ended";
        try
        {
            deadline.ThrowIfCancellationRequested();
            var earlier = new Candidate(last, Softness.None, lastStatus == PolicyStatus.LeastViolation ? 1 : 0);
            Solution solution = planner.SolveFrom(earlier, GridFor(task, last), Math.Abs(NominalPlan.Cost));

            // A timer is coarse, and late on a busy machine, so the clock has the last word.
            if (!(Stopwatch.GetElapsedTime(started) > allowed))
            {
                return (solution.Status == SolveStatus.Infeasible ? PlanRepair.WithinSupply(task, solution) : solution,
                    planner.Iterations);
            }
        }
        catch (Exception exception) when (exception is OperationCanceledException or ScenarioException or NoSolutionException)
        {
            failure = exception is OperationCanceledException ? failure : exception.Message;
        }

        return (new Solution(SolveStatus.NotConverged) { Message = failure }, planner.Iterations);
    }

    /// <summary>
    /// The last policy, if the final time has come. A free one is the time that the last plan chose, unless the plant
    /// has not met the terminal constraints by then and the horizon allows more time.
    /// </summary>
    private Policy? Finish(PlanningTask task, Plan last, long started)
    {
        bool isFree = Scenario.Horizon!.IsFree;
        if ((Scenario.Mpc.IsReceding && !isFree) || task.Start < EndOf(last))
        {
            return null;
        }

        (double cost, ImmutableArray<Shortfall> shortfalls, string message) = JudgeFinalState(task);
        if (isFree && !shortfalls.IsEmpty && task.Start < task.LatestEnd - (1e-6 * Period))
        {
            return null;
        }

        var schedule =
            new Schedule([task.Start], ImmutableArray.CreateRange(Scenario.Controls, _ => ImmutableArray<double>.Empty));
        var plan = new Plan(schedule)
        {
            States = ImmutableArray.CreateRange(task.State, value => ImmutableArray.Create(value)),
            Cost = cost,
        };
        return new Policy(PolicyStatus.Finished, schedule, plan)
        {
            Message = message,
            Shortfalls = shortfalls,
            Deviation = Deviation.Between(NominalPlan, task.State.AsSpan(), schedule),
            Elapsed = Stopwatch.GetElapsedTime(started),
        };
    }

    private (double Cost, ImmutableArray<Shortfall> Shortfalls, string Message) JudgeFinalState(PlanningTask task)
    {
        var simulator = new Simulator(Scenario, CompiledScenario.Of(Scenario).Simulation);
        simulator.Restart(task.Start, task.State.AsSpan());
        try
        {
            SimulationResult result = simulator.Result();
            return (result.Cost, ShortfallsOf(result.Constraints),
                result.ConstraintsMet ? "" : "the run ended short of its target");
        }
        catch (NoSolutionException fault)
        {
            return (0, [], fault.Message);
        }
    }
}

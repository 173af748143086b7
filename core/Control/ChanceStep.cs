using System.Collections.Immutable;
using System.Diagnostics;
using EpiMpc.Control.Chance;
using EpiMpc.Control.Chance.Ensembles;
using EpiMpc.Control.Chance.Linearised;
using EpiMpc.Estimation;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Control;

/// <summary>
/// The planning half of one step of the chance policy.
/// <list type="number">
/// <item>Share the risk that is left among the limits and the decisions, and back each limit off accordingly.</item>
/// <item>Plan within the back-offs, on the estimates and the uptake.</item>
/// <item>Strengthen today's decision if it adds more than its share to the chance of a breach, and plan the rest again.</item>
/// <item>Judge the plan by the limits as they are written.</item>
/// </list>
/// </summary>
/// <param name="model">The scenario's chance model.</param>
/// <param name="task">The problem at the estimates.</param>
/// <param name="nominal">The plan from time 0.</param>
/// <param name="past">Has the risk that was spent, and the uptake that was seen.</param>
/// <param name="started">When the step began, for <c>mpc.deadline</c>.</param>
/// <param name="deadline">Stops the work, which then falls back on the last plan.</param>
internal sealed class ChanceStep(
    ChanceModel model, PlanningTask task, Plan nominal, RunPast past, long started, CancellationToken deadline)
{
    // An uptake that rounds to 100% is not worth a remark.
    private const double RemarkableShare = 0.995;

    // A stated risk is a sum of shares that were worked out in turn, so it may pass the whole by this much of it.
    private const double Rounding = 0.01;

    // The expected world is the median, so what happens in it has at least this chance.
    private const double EvenChance = 0.5;

    private readonly ImmutableArray<UptakeShare> _uptakes = model.Uptakes(past.Uptakes);

    private Scenario Scenario => task.Scenario;

    private double Accepted => Scenario.Mpc.Risk ?? MpcSettings.DefaultRisk;

    private ImmutableArray<double> Shares => [.. _uptakes.Select(uptake => uptake.Median)];

    /// <summary>The problem with its limits as they are written, and the uptake that is expected.</summary>
    private PlanningTask AsWritten => field ??= task with { Scenario = model.WithUptake(Scenario, Shares) };

    /// <summary>What people should know of the uptake that the advice allows for.</summary>
    private IEnumerable<string> Remarks => Scenario.ControlNames.Zip(_uptakes)
        .Where(each => each.Second is { IsSeen: true, Median: < RemarkableShare })
        .Select(each =>
            $"about {Percent(each.Second.Median)} of the advised {each.First} takes place, and the advice allows for that");

    /// <param name="posterior">What the samples say.</param>
    /// <param name="last">The plan of the step before.</param>
    /// <param name="wasFeasible">Whether that plan met its constraints.</param>
    /// <returns>The advice, and the risk that has been spent with it.</returns>
    public (Policy Advice, ImmutableArray<SpentRisk> Spent) Advise(Posterior posterior, Plan last, bool wasFeasible)
    {
        var budget = new RiskBudget(past.Spent, Accepted, Scenario.Horizon!.Max, Scenario.Period);
        using CancellationTokenSource? timer = Scenario.Mpc.Deadline is { } allowed ? TimerFor(allowed) : null;
        CancellationToken stop = timer?.Token ?? deadline;
        try
        {
            stop.ThrowIfCancellationRequested();
            return Advise(Allocate(posterior, budget, last, stop), budget, last, wasFeasible);
        }
        catch (OperationCanceledException)
        {
            return (FallBack(last, Replanner.Late), past.Spent);
        }
        catch (Exception fault) when (fault is NoSolutionException or ScenarioException)
        {
            return (FallBack(last, $"the risk cannot be worked out: {fault.Message}"), past.Spent);
        }
    }

    private static string Percent(double share) => $"{Wording.Number(100 * share, 2)}%";

    // A limit that the expected world breaks is more likely broken than not, and for certain if nothing is uncertain.
    private static LimitRisk RiskOf(LimitChance chance, ConstraintOutcome expected)
    {
        double ifBroken = chance.IsCertain ? 1 : EvenChance;
        double probability = Math.Max(chance.Probability, expected.IsMet ? 0 : ifBroken);
        return new LimitRisk(expected.Constraint.Text, probability, chance.Margin)
        {
            Spread = chance.Spread,
            ResponseTime = chance.ResponseTime,
            Binds = chance.BindingDecisions.IsEmpty ? [] : [chance.BindingDecisions[0], chance.BindingDecisions[^1]],
        };
    }

    // A solve has its own timer, but predicting the risk can take longer than the solves.
    private CancellationTokenSource TimerFor(TimeSpan allowed)
    {
        var timer = CancellationTokenSource.CreateLinkedTokenSource(deadline);
        TimeSpan left = allowed - Stopwatch.GetElapsedTime(started);
        if (left > TimeSpan.Zero)
        {
            timer.CancelAfter(left);
        }
        else
        {
            timer.Cancel();
        }

        return timer;
    }

    private IRiskAllocation Allocate(Posterior posterior, RiskBudget budget, Plan last, CancellationToken stop)
    {
        Schedule expected = Expected(last);
        if (posterior is EnsemblePosterior members)
        {
            var paths = new LimitPaths(model, task, members, _uptakes, expected, stop);
            return new EnsembleAllocation(task, budget, paths, expected);
        }

        var predictor = new StochasticPredictor(model, task, posterior, _uptakes, expected, stop);
        return new RiskAllocation(predictor, budget, predictor.PathOf(last, expected));
    }

    private (Policy, ImmutableArray<SpentRisk>) Advise(IRiskAllocation allocation, RiskBudget budget, Plan last, bool wasFeasible)
    {
        Policy planned = Solve(Tightened(allocation.BackOffs), last, wasFeasible);
        SimulationResult result = Judge(planned.Plan);
        ISafetyFilter filter = allocation.Filter(planned.Plan, result.Constraints);
        int iterations = planned.Iterations;
        if (filter.FixedUntil is { } until)
        {
            PlanningTask eased = Tightened(allocation.BackOffs.Select(backOff => backOff.Eased()));
            planned = Solve(Committed(eased, filter.Schedule, until), planned.Plan, planned.Shortfalls.IsEmpty);
            result = Judge(planned.Plan);
            iterations += planned.Iterations;
        }

        Policy advice = PolicyOf(planned, result, Stated(filter, result), iterations);
        return (advice, budget.After(task.Start, filter.Added, filter.Lost));
    }

    private PlanningTask Tightened(IEnumerable<BackOff> backOffs) =>
        task with { Scenario = model.WithBackOffs(Scenario, Shares, backOffs.SelectMany(backOff => backOff.Parameters())) };

    private Policy FallBack(Plan last, string reason) =>
        new Replanner(AsWritten, last, nominal, Scenario.Period).FallBack(reason);

    private Policy Solve(PlanningTask problem, Plan from, bool wasFeasible) =>
        new Replanner(problem, from, nominal, Scenario.Period)
            .Advise(wasFeasible ? PolicyStatus.Optimal : PolicyStatus.LeastViolation, started, deadline);

    private SimulationResult Judge(Plan plan) =>
        new PlanChecker(AsWritten, SimulationModel.Of(AsWritten.Scenario), CancellationToken.None).Simulate(plan.Schedule).Result;

    /// <summary>The last plan's controls from now on, with a time at each decision.</summary>
    private Schedule Expected(Plan last)
    {
        double end = Math.Clamp(Math.Max(last.Schedule.End, task.Start + Scenario.Period), task.EarliestEnd, task.LatestEnd);
        Schedule rest = last.Schedule.Between(task.Start, end);
        IEnumerable<double> decisions =
            Enumerable.Range(1, (int)((end - task.Start) / Scenario.Period)).Select(j => task.Start + (j * Scenario.Period));
        ImmutableArray<double> times = DecisionGrid.Merge(rest.Times, decisions);
        int[] intervals = [.. times.SkipLast(1).Select(rest.IntervalAt)];
        var wanted =
            new Schedule(times, [.. rest.Controls.Select(values => intervals.Select(k => values[k]).ToImmutableArray())]);
        return task.Decisions(end).Enforce(wanted);
    }

    /// <summary>
    /// The problem in which today's decision has been made. The limits are eased within their tolerance, since a fixed control
    /// that is exactly on one would leave the solver no interior.
    /// </summary>
    private PlanningTask Committed(PlanningTask eased, Schedule decided, double[] fixedUntil) => eased with
    {
        Commitments = [.. decided.Controls.Select((values, j) =>
        {
            Commitment before = task.Commitments.IsEmpty ? Commitment.None : task.Commitments[j];
            return before with
            {
                Announced = [.. values.Select((value, k) => new Change(decided.Times[k], value))
                    .Where((change, k) => k == 0 || change.Value != values[k - 1])],
                FixedUntil = Math.Max(before.FixedUntil, fixedUntil[j]),
            };
        })],
    };

    private StatedRisk Stated(ISafetyFilter filter, SimulationResult result)
    {
        ImmutableArray<LimitRisk> limits =
            [.. filter.Limits().Zip(model.Limits, (chance, limit) => RiskOf(chance, result.Constraints[limit.Index]))];
        double ofAny = filter.OfAny(limits.Select(limit => limit.Probability));
        double probability = Math.Clamp(ofAny, result.ConstraintsMet ? 0 : EvenChance, 1);
        bool isMet = probability <= Accepted * (1 + Rounding);
        return new StatedRisk(Accepted, isMet ? Math.Min(probability, Accepted) : probability, isMet) { Limits = limits };
    }

    private Policy PolicyOf(Policy planned, SimulationResult result, StatedRisk risk, int iterations)
    {
        string unmet =
            $"the risk of {Percent(Accepted)} cannot be met: the least chance of a breach is {Percent(risk.Probability)}";
        string missed = result.ConstraintsMet ? "" : $"; {MissedConstraints.Describe(task.Scenario, result)}";
        PolicyStatus status = risk.IsMet ? PolicyStatus.Optimal : PolicyStatus.LeastViolation;
        bool hasFailed = planned.Status == PolicyStatus.Fallback;
        return new Policy(hasFailed ? PolicyStatus.Fallback : status, planned.Schedule, planned.Plan)
        {
            Message = (hasFailed, risk.IsMet) switch
            {
                (true, _) => planned.Message,
                (false, true) => "",
                _ => unmet + missed,
            },
            Shortfalls = Shortfall.Of(result.Constraints),
            Risk = risk,
            Warnings = [.. Remarks],
            Deviation = planned.Deviation,
            Iterations = iterations,
        };
    }
}

using System.Collections.Immutable;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning;

/// <summary>
/// The cheapest plan so far that obeys the controls' rules and meets every constraint in simulation, for a solve that may be
/// stopped early. It believes nothing of what it is offered, so any search may offer any controls, from any thread.
/// </summary>
internal sealed class Incumbent(PlanningTask task, CancellationToken cancellation)
{
    private readonly Lock _gate = new();
    private volatile VerifiedPlan? _best;
    private VerifiedPlan? _safest;

    /// <summary>Null until an offer has been accepted.</summary>
    public VerifiedPlan? Best => _best;

    // Each share is about three times the last, so a blend gives up at most three times the cost that it must.
    private static ReadOnlySpan<double> SafeShares => [0.003, 0.01, 0.03, 0.1, 0.3];

    private PlanChecker Checker => field ??= new PlanChecker(task, SimulationModel.Of(task.Scenario), cancellation);

    /// <summary>Simulates controls that start with the task, and keeps them if they are the best so far.</summary>
    public void Offer(Schedule schedule)
    {
        lock (_gate)
        {
            if (Consider(schedule) || _safest?.Plan.Schedule is not { } safe || safe.End != schedule.End)
            {
                return;
            }

            // A plan from a coarse grid often breaks a limit only just, and a little of a safe plan mends that.
            foreach (double share in SafeShares)
            {
                if (Consider(Blend(schedule, safe, share)))
                {
                    return;
                }
            }
        }
    }

    private static Schedule Blend(Schedule schedule, Schedule safe, double share)
    {
        return new Schedule(schedule.Times, [.. schedule.Controls.Select(Blended)]);

        ImmutableArray<double> Blended(ImmutableArray<double> values, int control) =>
            [.. values.Select((value, k) => double.Lerp(value, SafeAt(control, schedule.Times[k]), share))];

        double SafeAt(int control, double time) => safe.Controls[control][safe.IntervalAt(time)];
    }

    private static double WorstSeverity(VerifiedPlan plan) =>
        plan.Simulation.Constraints.Select(outcome => outcome.Severity).DefaultIfEmpty().Max();

    // The result is false if the controls would have been the best but for a broken constraint.
    private bool Consider(Schedule schedule)
    {
        if (Simulate(schedule) is not { } offered)
        {
            return true;
        }

        bool isCheaper = _best is null || offered.Plan.Cost < _best.Plan.Cost;
        if (!offered.Simulation.ConstraintsMet)
        {
            return !isCheaper;
        }

        if (isCheaper)
        {
            _best = offered;
        }

        if (_safest is null || WorstSeverity(offered) < WorstSeverity(_safest))
        {
            _safest = offered;
        }

        return true;
    }

    private VerifiedPlan? Simulate(Schedule schedule)
    {
        try
        {
            (Plan plan, SimulationResult result) = Checker.Simulate(task.Decisions(schedule.End).Enforce(schedule));
            return new VerifiedPlan(plan, result, CostShift: 0);
        }
        catch (NoSolutionException)
        {
            return null;
        }
    }
}

using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Control;

/// <summary>Carries one control's clocks from a sample to the next.</summary>
/// <remarks>
/// <list type="number">
/// <item>The control is taken to have done what the sample says was applied or, if it does not say, what was advised.</item>
/// <item>Its last change gives the value in force, and starts the clock of its minimum duration.</item>
/// <item>If the advice was followed, its blocks go on and its announced changes stand. Otherwise both start afresh.</item>
/// </list>
/// A scenario that declares an uptake expects less to be applied than was advised, so there the rules bind the advice.
/// </remarks>
internal sealed class CommitmentTracker(Scenario scenario, int index, Policy? previous)
{
    private readonly ControlVariable _control = scenario.Controls[index];
    private readonly ControlRules _rules = scenario.Rules[index];
    private readonly Commitment _before = previous?.Past.Commitments.ElementAtOrDefault(index) ?? Commitment.None;

    public Commitment At(Sample sample)
    {
        var history = new ControlHistory(scenario, index, sample, previous);
        if (scenario.Stress.Uptakes.Any(uptake => uptake.Name == _control.Name))
        {
            return Following(history.Advised, sample.Time);
        }

        // Until a run has told of this control or followed advice, nothing is in force but its initial value.
        bool isUnknown = !history.IsTold && _before.InForce is null && (sample.Reports is not null || previous is null);
        if (isUnknown)
        {
            return new Commitment { BlockOrigin = sample.Time };
        }

        return history.FollowsAdvice
            ? Following(history.Advised, sample.Time)
            : new Commitment { InForce = LastChange(history.Applied!), BlockOrigin = sample.Time };
    }

    private static IEnumerable<Change> ChangesOf(Schedule schedule, int control) =>
        schedule.Controls[control].Select((value, k) => new Change(schedule.Times[k], value));

    private Commitment Following(Schedule? advised, double time)
    {
        Schedule? plan = previous?.Plan.Schedule;
        bool hasAnnounced = _rules.Notice > 0 && plan is { Intervals: > 0 } && !plan.IsOverAt(time);
        return new Commitment
        {
            InForce = advised is null ? _before.InForce : LastChange(advised),
            BlockOrigin = _before.BlockOrigin ?? time,
            Announced = hasAnnounced ? [.. ChangesOf(plan!.Between(time, plan.End), index)] : [],
        };
    }

    private Change? LastChange(Schedule done)
    {
        Change? last = _before.InForce;
        if (last is null && _rules.Notice > 0)
        {
            // The value that the first notice keeps in force was never chosen, so it has no minimum duration.
            last = new Change(double.NegativeInfinity, _rules.Initial ?? _control.Baseline);
        }

        foreach (Change change in ChangesOf(done, 0))
        {
            // What was really done may lie between the levels or outside the bounds, where no plan could go on from.
            double value = _rules.IsStepwise
                ? _rules.NearestLevel(change.Value).Value
                : Math.Clamp(change.Value, _control.Min, _control.Max);
            last = value == last?.Value ? last : change with { Value = value };
        }

        return last;
    }
}

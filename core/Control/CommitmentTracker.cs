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
/// <item>What the sample says is committed stands, and so does what the posterior had that the run started from.</item>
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
        Commitment clocks = ClocksAt(sample);
        (double until, Change[] committed) = CommittedAt(sample);
        return until <= sample.Time ? clocks : clocks with
        {
            Announced =
            [
                .. committed.Select(change => change with { Value = scenario.NearestAllowedValue(index, change.Value) }),
                .. clocks.Announced.Where(change => change.Time >= until),
            ],
            FixedUntil = until,
        };
    }

    private static IEnumerable<Change> ChangesOf(Schedule schedule, int control) =>
        schedule.Controls[control].Select((value, k) => new Change(schedule.Times[k], value));

    private (double Until, Change[] Changes) CommittedAt(Sample sample)
    {
        if (sample.Reports?.CommittedUntil(_control.Name) is { } stated)
        {
            IEnumerable<(double Time, double Value)> changes = sample.Reports.CommittedChanges(_control, sample.Time);
            return (stated, [.. changes.Select(change => new Change(change.Time, change.Value))]);
        }

        double until = scenario.CommittedUntil(index);
        return (until, until > sample.Time ? [.. ChangesOf(scenario.Unchanged(until).Between(sample.Time, until), index)] : []);
    }

    private Commitment ClocksAt(Sample sample)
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
            double value = scenario.NearestAllowedValue(index, change.Value);
            last = value == last?.Value ? last : change with { Value = value };
        }

        return last;
    }
}

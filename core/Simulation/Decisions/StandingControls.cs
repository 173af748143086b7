using System.Collections.Immutable;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Decisions;

/// <summary>What is in force and committed when a scenario starts. Only a start from a posterior has any of it.</summary>
internal static class StandingControls
{
    /// <summary>What a first plan must keep to: one for each control, or none if nothing binds it.</summary>
    public static ImmutableArray<Commitment> CommitmentsAtStart(this Scenario scenario)
    {
        if (scenario.PosteriorStart?.Snapshot.Controls is not { } controls)
        {
            return [];
        }

        bool binds = scenario.Rules.Any(rules => rules.Restricts) || scenario.IsCommittedAfter(scenario.Start);
        return binds ? [.. controls.Select((control, j) => CommitmentOf(scenario, j, control))] : [];
    }

    public static bool IsCommittedAfter(this Scenario scenario, double time) =>
        scenario.PosteriorStart?.Snapshot.Controls.Any(control => control.CommittedUntil > time) ?? false;

    /// <summary>The time up to which nobody can change a control; at most the start if it is not committed.</summary>
    public static double CommittedUntil(this Scenario scenario, int control) =>
        scenario.PosteriorStart?.Snapshot.Controls[control].CommittedUntil ?? double.NegativeInfinity;

    /// <summary>
    /// The controls up to a time if nothing new is decided. Those in force go on, with the changes that stand, and the last of
    /// those is kept. From time 0, they are the baselines.
    /// </summary>
    public static Schedule Unchanged(this Scenario scenario, double end)
    {
        Change[][] changes = [.. scenario.Controls.Select((_, j) => scenario.StandingChanges(j).ToArray())];
        ImmutableArray<double> times =
            DecisionGrid.Merge([scenario.Start, end], changes.SelectMany(each => each.Select(change => change.Time)));
        return new Schedule(times, [.. changes.Select(ValuesOf)]);

        ImmutableArray<double> ValuesOf(Change[] standing) =>
            [.. times.Zip(times.Skip(1), (from, to) => standing.Last(change => change.Time <= (from + to) / 2).Value)];
    }

    /// <summary>The value in force, as a change at the start, and then each change that is committed or has had notice.</summary>
    public static IEnumerable<Change> StandingChanges(this Scenario scenario, int control)
    {
        if (scenario.PosteriorStart?.Snapshot.Controls[control] is not { } standing)
        {
            return [new Change(0, scenario.Controls[control].Baseline)];
        }

        // With a declared uptake, what had notice is only advice, and nothing shows that it was adopted.
        bool isAdvice = scenario.Stress.Uptakes.Any(uptake => uptake.Name == standing.Name);
        double until = Math.Max(standing.CommittedUntil, scenario.Start + (isAdvice ? 0 : scenario.Rules[control].Notice));
        return standing.Announced.TakeWhile(change => change.Time < until)
            .Select(change => new Change(change.Time, change.Value))
            .Prepend(new Change(scenario.Start, standing.Value));
    }

    /// <summary>The same controls, with a node at each of some times that lies inside the schedule.</summary>
    public static Schedule CutAt(this Schedule schedule, IEnumerable<double> cuts)
    {
        ImmutableArray<double> times = DecisionGrid.Merge(schedule.Times, cuts);
        if (times.Length == schedule.Times.Length)
        {
            return schedule;
        }

        int[] intervals = [.. times.Zip(times.Skip(1), (from, to) => schedule.IntervalAt((from + to) / 2))];
        return new Schedule(times, [.. schedule.Controls.Select(values => intervals.Select(k => values[k]).ToImmutableArray())]);
    }

    /// <summary>The nearest value that a plan can have. What is really done may lie between levels or outside bounds.</summary>
    public static double NearestAllowedValue(this Scenario scenario, int control, double value) =>
        scenario.Rules[control].IsStepwise
            ? scenario.Rules[control].NearestLevel(value).Value
            : Math.Clamp(value, scenario.Controls[control].Min, scenario.Controls[control].Max);

    private static Commitment CommitmentOf(Scenario scenario, int j, SnapshotControl control)
    {
        // A run that kept no clocks still knows the value in force.
        (double Time, double Value)? inForce =
            control.BlockOrigin is null ? control.InForce ?? (double.NegativeInfinity, control.Value) : control.InForce;
        return new Commitment
        {
            InForce = inForce is { } last ? Planned(last) : null,
            BlockOrigin = control.BlockOrigin ?? scenario.Start,
            Announced = [.. control.Announced.Select(Planned)],
            FixedUntil = control.CommittedUntil,
        };

        Change Planned((double Time, double Value) change) => new(change.Time, scenario.NearestAllowedValue(j, change.Value));
    }
}

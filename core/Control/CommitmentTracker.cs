using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Reporting;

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
    // A value that was rounded to three or four digits of its range on the way still agrees with the advice.
    private const double Agreement = 1e-3;

    // A span that ends within this share of a sample's time ends at that time.
    private const double TimeTolerance = 1e-9;

    private readonly ControlVariable _control = scenario.Controls[index];
    private readonly ControlRules _rules = scenario.Rules[index];
    private readonly Commitment _before = previous?.Past.Commitments.ElementAtOrDefault(index) ?? Commitment.None;

    private double LastSample => previous?.Schedule.Start ?? 0;

    public Commitment At(Sample sample)
    {
        Schedule? advised = Advised(sample.Time);
        bool hasUptake = scenario.Stress.Uptakes.Any(uptake => uptake.Name == _control.Name);
        if (hasUptake)
        {
            return Following(advised, sample.Time);
        }

        Schedule? applied = sample.Reports is { } batch ? Applied(batch, sample.Time) : Applied(sample, advised);
        if (applied is null)
        {
            // Reports that have never told of this control give no reason to think that any advice was enacted.
            bool isUnknown = sample.Reports is not null && _before.InForce is null && sample.Time > LastSample;
            return isUnknown ? new Commitment { BlockOrigin = sample.Time } : Following(advised, sample.Time);
        }

        return advised is not null && Agrees(applied, advised)
            ? Following(advised, sample.Time)
            : new Commitment { InForce = LastChange(applied), BlockOrigin = sample.Time };
    }

    private static IEnumerable<Change> ChangesOf(Schedule schedule, int control) =>
        schedule.Controls[control].Select((value, k) => new Change(schedule.Times[k], value));

    /// <summary>This control's advice since the last sample, whose last value holds if the new one is late.</summary>
    private Schedule? Advised(double time)
    {
        if (previous is not { Schedule.Intervals: > 0 } || time <= LastSample)
        {
            return null;
        }

        Schedule all = previous.Schedule.Between(LastSample, time);
        return new Schedule(all.Times, [all.Controls[index]]);
    }

    private Schedule? Applied(Sample sample, Schedule? advised)
    {
        if (advised is null || !sample.AppliedControls.TryGetValue(_control.Name, out double average))
        {
            return null;
        }

        // A sample of states tells only the average, so one that agrees stands for the whole advice.
        return IsSame(average, advised.Mean(0)) ? advised : new Schedule([LastSample, sample.Time], [[average]]);
    }

    private Schedule? Applied(ReportBatch batch, double time)
    {
        AppliedSpan[] spans = [.. batch.Applied.Where(span => span.Name == _control.Name && span.Start < time)];
        double start = LastSample;
        if (time <= start)
        {
            // With no time passing, only a correction of the latest value matters.
            start = spans.LastOrDefault(span => span.End >= time * (1 - TimeTolerance))?.Start ?? time;
        }

        if (start >= time || (spans.Length == 0 && _before.InForce is null))
        {
            return null;
        }

        double resolution = TimeTolerance * time;
        IEnumerable<double> edges = spans.SelectMany(span => (double[])[span.Start, span.End]);
        ImmutableArray<double> times =
            [start, .. edges.Where(edge => edge > start + resolution && edge < time - resolution).Distinct().Order(), time];
        IEnumerable<double> middles = times.Zip(times.Skip(1), (from, to) => (from + to) / 2);
        return new Schedule(times, [[.. middles.Select(ValueAt)]]);

        double ValueAt(double moment) =>
            spans.LastOrDefault(span => span.Start <= moment && moment < span.End)?.Value ?? _control.Baseline;
    }

    private bool IsSame(double value, double other) => Math.Abs(value - other) <= Agreement * (_control.Max - _control.Min);

    private bool Agrees(Schedule applied, Schedule advised) => ChangesOf(applied, 0).Concat(ChangesOf(advised, 0)).All(change =>
        IsSame(applied.Controls[0][applied.IntervalAt(change.Time)], advised.Controls[0][advised.IntervalAt(change.Time)]));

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

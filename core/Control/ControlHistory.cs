using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Control;

/// <summary>What one control was advised to do since the sample before, and what a sample says that it did.</summary>
/// <remarks>Each schedule here has that one control.</remarks>
internal sealed class ControlHistory
{
    // A span that ends within this share of a sample's time ends at that time.
    private const double TimeTolerance = 1e-9;

    private readonly ControlVariable _control;

    public ControlHistory(Scenario scenario, int index, Sample sample, Policy? previous)
    {
        _control = scenario.Controls[index];
        Start = previous?.Schedule.Start ?? scenario.Start;
        End = sample.Time;
        if (previous is { Schedule.Intervals: > 0 } && End > Start)
        {
            Advised = new Schedule(previous.Schedule.Times, [previous.Schedule.Controls[index]]).Between(Start, End);
        }

        if (sample.Reports is { } batch)
        {
            AppliedSpan[] spans = [.. batch.Applied.Where(span => span.Name == _control.Name && span.Start < End)];
            IsTold = spans.Length > 0;
            Applied = FromSpans(spans);
        }
        else if (End > Start && sample.AppliedControls.TryGetValue(_control.Name, out double average))
        {
            // A sample of states tells only the average, so one that agrees stands for the whole advice.
            IsTold = true;
            Applied = Advised is not null && IsSame(average, Advised.Mean(0)) ? Advised : Constant(average);
        }
        else if (End > Start)
        {
            Applied = Advised ?? Constant(_control.Baseline);
        }
    }

    /// <summary>The time of the sample before, or the scenario's start.</summary>
    public double Start { get; }

    public double End { get; }

    /// <summary>The advice, whose last value holds if the sample is late; null if none, or if no time has passed.</summary>
    public Schedule? Advised { get; }

    /// <summary>
    /// Where the sample is silent, reports mean the baseline and states mean the advice. If no time has passed, this is a
    /// correction of the latest value, or null.
    /// </summary>
    public Schedule? Applied { get; }

    /// <summary>Whether the sample says anything of this control.</summary>
    public bool IsTold { get; }

    public bool FollowsAdvice => Applied is null || (Advised is not null && Applied.Times[..^1].Concat(Advised.Times[..^1])
        .All(time => IsSame(ValueAt(Applied, time), ValueAt(Advised, time))));

    /// <summary>All the controls as they were applied, over a time that is more than none.</summary>
    public static Schedule Join(IReadOnlyList<ControlHistory> controls)
    {
        ImmutableArray<double> times = Cut(controls[0].Start, controls[0].End, controls.SelectMany(each => each.Applied!.Times));
        return new Schedule(
            times, [.. controls.Select(each => Middles(times).Select(time => ValueAt(each.Applied!, time)).ToImmutableArray())]);
    }

    private static double ValueAt(Schedule schedule, double time) => schedule.Controls[0][schedule.IntervalAt(time)];

    private static IEnumerable<double> Middles(ImmutableArray<double> times) =>
        times.Zip(times.Skip(1), (from, to) => (from + to) / 2);

    /// <summary>The start, the edges after it that are not the same time as the one before or as the end, and the end.</summary>
    private static ImmutableArray<double> Cut(double start, double end, IEnumerable<double> edges)
    {
        double resolution = TimeTolerance * end;
        List<double> times = [start];
        foreach (double edge in edges.Order())
        {
            if (edge > times[^1] + resolution && edge < end - resolution)
            {
                times.Add(edge);
            }
        }

        return [.. times, end];
    }

    private Schedule Constant(double value) => new([Start, End], [[value]]);

    private bool IsSame(double value, double other) =>
        Math.Abs(value - other) <= AppliedSchedule.Agreement * (_control.Max - _control.Min);

    private Schedule? FromSpans(AppliedSpan[] spans)
    {
        double start = End > Start ? Start : spans.LastOrDefault(span => span.End >= End * (1 - TimeTolerance))?.Start ?? End;
        if (start >= End)
        {
            return null;
        }

        ImmutableArray<double> times = Cut(start, End, spans.SelectMany(span => (double[])[span.Start, span.End]));
        return new Schedule(times, [[.. Middles(times).Select(Reported)]]);

        double Reported(double time) =>
            spans.LastOrDefault(span => span.Start <= time && time < span.End)?.Value ?? _control.Baseline;
    }
}

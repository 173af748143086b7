using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Analysis.Arcs;

/// <summary>Finds where a control's arcs meet, more finely than the grid.</summary>
internal sealed class Junctions(Schedule schedule, int control, ControlVariable bounds)
{
    // The ringing after a jump takes this many intervals to die away.
    private const int RingingIntervals = 4;

    // A short run at a bound is really a narrower pulse if its mean is off the bound by this share of the range.
    private const double PulseShortfall = 0.01;

    private readonly ImmutableArray<double> _times = schedule.Times;
    private readonly ImmutableArray<double> _values = schedule.Controls[control];

    /// <summary>The arcs of these runs of intervals, which may have gaps between them and at either end.</summary>
    public ImmutableArray<Arc> Arcs(List<IntervalRun> runs)
    {
        List<Arc> arcs = [];
        double start = schedule.Start;
        for (int at = 0; at < runs.Count; at++)
        {
            double end = at + 1 < runs.Count ? JunctionTime(runs[at], runs[at + 1]) : schedule.End;
            if (end > start)
            {
                arcs.Add(Describe(runs[at], start, end));
                start = end;
            }
        }

        return [.. arcs];
    }

    // These intervals at each end of a run are disturbed by the junction. At least half of a free run is left.
    private static int Margin(IntervalRun run)
    {
        if (run.IsAtBound)
        {
            return Math.Min(1, run.Length - 1);
        }

        int disturbed = run.Kind == ArcKind.Interior ? 1 : RingingIntervals;
        return Math.Min(disturbed, run.Length / 4);
    }

    private double BoundOf(IntervalRun run) => run.Kind == ArcKind.Min ? bounds.Min : bounds.Max;

    private Arc Describe(IntervalRun run, double start, double end)
    {
        var arc = new Arc(run.Kind, start, end) { Constraint = run.Constraint };
        if (run.IsAtBound)
        {
            return arc with { Level = BoundOf(run), Range = (BoundOf(run), BoundOf(run)) };
        }

        int first = run.First + Margin(run);
        int last = run.End - Margin(run);
        double[] means =
            [.. Enumerable.Range(first, last - first).Select(k => Mean(Math.Max(first, k - 1), Math.Min(last, k + 2)))];
        return arc with { Level = Mean(first, last), Range = (means.Min(), means.Max()) };
    }

    private double JunctionTime(IntervalRun left, IntervalRun right)
    {
        if (left.IsAtBound && right.IsAtBound && (IsPulse(left) || IsPulse(right)))
        {
            return IsPulse(left) ? PulseEdge(left, right, side: 1) : PulseEdge(right, left, side: -1);
        }

        int first = left.End - Margin(left);
        int end = right.First + Margin(right);
        double start = _times[first];
        double length = _times[end] - start;
        if (length == 0)
        {
            return start;
        }

        (double before, double slopeBefore) = Trend(left, Math.Max(left.First, first - RingingIntervals), first, start);
        (double after, double slopeAfter) = Trend(right, end, Math.Min(right.End, end + RingingIntervals), start);
        double gap = before - after;
        double closing = slopeAfter - slopeBefore;
        if (Math.Abs(gap) <= 2 * Math.Abs(closing) * length)
        {
            // The control is continuous, and the junction is where the two trends cross.
            return start + (closing == 0 ? length / 2 : Math.Clamp(gap / closing, 0, length));
        }

        // The control jumps, at the time that gives the same total effort as the steps do.
        double surplus = (Mean(first, end) - after - (slopeAfter * length / 2)) * length;
        double guess = Math.Clamp(surplus / gap, 0, length);
        return start + Math.Clamp(surplus / (gap - (closing * guess / 2)), 0, length);
    }

    // A pulse keeps the effort of its steps, which gives its width but no place among them. It is put in the middle, or
    // against an end of the horizon. The side is 1 for its later edge and -1 for its earlier one.
    private double PulseEdge(IntervalRun pulse, IntervalRun rest, int side)
    {
        double from = _times[pulse.First];
        double to = _times[pulse.End];
        double width = (to - from) * (Mean(pulse.First, pulse.End) - BoundOf(rest)) / (BoundOf(pulse) - BoundOf(rest));
        if (pulse.First == 0)
        {
            return from + width;
        }

        return pulse.End == _values.Length ? to - width : (from + to + (side * width)) / 2;
    }

    private bool IsPulse(IntervalRun run) => run.Length < RingingIntervals
        && Math.Abs(Mean(run.First, run.End) - BoundOf(run)) > PulseShortfall * (bounds.Max - bounds.Min);

    /// <summary>The line through the control on these intervals, as its value at a time and its slope.</summary>
    private (double Value, double Slope) Trend(IntervalRun run, int first, int end, double time)
    {
        if (run.IsAtBound)
        {
            return (BoundOf(run), 0);
        }

        int middle = (first + end) / 2;
        double slope = middle == first ? 0 : 2 * (Mean(middle, end) - Mean(first, middle)) / (_times[end] - _times[first]);
        return (Mean(first, end) + (slope * (time - ((_times[first] + _times[end]) / 2))), slope);
    }

    private double Mean(int first, int end) =>
        Enumerable.Range(first, end - first).Sum(k => _values[k] * (_times[k + 1] - _times[k])) / (_times[end] - _times[first]);
}

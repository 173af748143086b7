using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Analysis.Arcs;

/// <summary>Finds where a control's arcs meet, more finely than the grid.</summary>
internal sealed class Junctions(Schedule schedule, int control, ControlVariable bounds)
{
    // How many intervals the ringing after a jump takes to die away.
    private const int Ripple = 4;

    private readonly ImmutableArray<double> _times = schedule.Times;
    private readonly ImmutableArray<double> _values = schedule.Controls[control];

    /// <summary>There may be gaps between the stretches, and at either end.</summary>
    public ImmutableArray<Arc> Arcs(List<Stretch> stretches)
    {
        List<Arc> arcs = [];
        double start = schedule.Start;
        for (int at = 0; at < stretches.Count; at++)
        {
            double end = at + 1 < stretches.Count ? Between(stretches[at], stretches[at + 1]) : schedule.End;
            if (end > start)
            {
                arcs.Add(Describe(stretches[at], start, end));
                start = end;
            }
        }

        return [.. arcs];
    }

    private static int Margin(Stretch stretch) => stretch.IsAtBound
        ? Math.Min(1, stretch.Length - 1)
        : Math.Min(stretch.Kind == ArcKind.Interior ? 1 : Ripple, stretch.Length / 4);

    private double BoundOf(Stretch stretch) => stretch.Kind == ArcKind.Min ? bounds.Min : bounds.Max;

    private Arc Describe(Stretch stretch, double start, double end)
    {
        var arc = new Arc(stretch.Kind, start, end) { Constraint = stretch.Constraint };
        if (stretch.IsAtBound)
        {
            return arc with { Level = BoundOf(stretch), Range = (BoundOf(stretch), BoundOf(stretch)) };
        }

        int first = stretch.First + Margin(stretch), last = stretch.End - Margin(stretch);
        double[] means =
            [.. Enumerable.Range(first, last - first).Select(k => Mean(Math.Max(first, k - 1), Math.Min(last, k + 2)))];
        return arc with { Level = Mean(first, last), Range = (means.Min(), means.Max()) };
    }

    private double Between(Stretch left, Stretch right)
    {
        int first = left.End - Margin(left), end = right.First + Margin(right);

        // A pulse inside one interval has its width, but no place there: it is put in the middle.
        if (left.IsAtBound && right.IsAtBound && (IsPulse(left) || IsPulse(right)))
        {
            (Stretch pulse, Stretch rest, int side) = IsPulse(left) ? (left, right, 1) : (right, left, -1);
            double from = _times[pulse.First], to = _times[pulse.End];
            double width = (to - from) * (Mean(pulse.First, pulse.End) - BoundOf(rest)) / (BoundOf(pulse) - BoundOf(rest));
            return pulse.First == 0 ? from + width : pulse.End == _values.Length ? to - width : (from + to + (side * width)) / 2;
        }

        double start = _times[first], length = _times[end] - start;
        if (length == 0)
        {
            return start;
        }

        (double before, double slopeBefore) = Trend(left, Math.Max(left.First, first - Ripple), first, start);
        (double after, double slopeAfter) = Trend(right, end, Math.Min(right.End, end + Ripple), start);
        double gap = before - after, closing = slopeAfter - slopeBefore;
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

    private bool IsPulse(Stretch stretch) => stretch.Length < Ripple
        && Math.Abs(Mean(stretch.First, stretch.End) - BoundOf(stretch)) > 0.01 * (bounds.Max - bounds.Min);

    /// <summary>The line through the control on these intervals, as its value at a time and its slope.</summary>
    private (double Value, double Slope) Trend(Stretch stretch, int first, int end, double time)
    {
        if (stretch.IsAtBound)
        {
            return (BoundOf(stretch), 0);
        }

        int middle = (first + end) / 2;
        double slope = middle == first ? 0 : 2 * (Mean(middle, end) - Mean(first, middle)) / (_times[end] - _times[first]);
        return (Mean(first, end) + (slope * (time - ((_times[first] + _times[end]) / 2))), slope);
    }

    private double Mean(int first, int end) =>
        Enumerable.Range(first, end - first).Sum(k => _values[k] * (_times[k + 1] - _times[k])) / (_times[end] - _times[first]);
}

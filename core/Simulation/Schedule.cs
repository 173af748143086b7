using System.Collections.Immutable;

namespace EpiMpc.Simulation;

/// <summary>
/// Piecewise-constant controls: control <c>j</c> is <c>Controls[j][k]</c> from <c>Times[k]</c> to <c>Times[k + 1]</c>.
/// </summary>
public sealed class Schedule
{
    internal Schedule(ImmutableArray<double> times, ImmutableArray<ImmutableArray<double>> controls) =>
        (Times, Controls) = (times, controls);

    /// <summary>The times at which the controls may change, increasing. There is always at least one.</summary>
    public ImmutableArray<double> Times { get; }

    /// <summary>For each of the scenario's controls, one value an interval.</summary>
    public ImmutableArray<ImmutableArray<double>> Controls { get; }

    internal int Intervals => Times.Length - 1;

    internal double Start => Times[0];

    internal double End => Times[^1];

    /// <summary>Times closer than this are the same time, reached by different rounding.</summary>
    internal double Resolution => 1e-10 * Math.Max(End - Start, 1e-3 * Math.Abs(End));

    /// <summary>The interval in force at a time; the first or the last outside the schedule.</summary>
    internal int IntervalAt(double time)
    {
        int found = Times.AsSpan().BinarySearch(time + Resolution);
        return Math.Max(0, Math.Min(found >= 0 ? found : ~found - 1, Intervals - 1));
    }

    internal void CopyControls(int interval, Span<double> controls)
    {
        for (int j = 0; j < controls.Length; j++)
        {
            controls[j] = Controls[j][interval];
        }
    }

    /// <summary>The part between two times. Past the end, the last controls go on.</summary>
    internal Schedule Between(double start, double end)
    {
        int first = IntervalAt(start), count = Math.Max(first, IntervalAt(end - (2 * Resolution))) - first + 1;
        return new Schedule(
            [start, .. Times.AsSpan(first + 1, count - 1), end],
            ImmutableArray.CreateRange(Controls, values => values.Slice(first, count)));
    }

    /// <summary>The time average of a control.</summary>
    internal double Mean(int control)
    {
        double sum = 0;
        for (int k = 0; k < Intervals; k++)
        {
            sum += Controls[control][k] * (Times[k + 1] - Times[k]);
        }

        return sum / (End - Start);
    }
}

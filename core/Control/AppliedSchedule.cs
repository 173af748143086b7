using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Control;

/// <summary>The controls between two samples, as far as the later one tells. Advice is never assumed to be followed.</summary>
internal static class AppliedSchedule
{
    /// <summary>A value that was rounded to three or four digits on the way still agrees with the advice.</summary>
    public const double Agreement = 1e-3;

    /// <summary>
    /// A control has the advised shape if its reported average agrees with the advice, and else that average throughout.
    /// One that the sample leaves out was at its baseline.
    /// </summary>
    /// <param name="scenario">Gives the baselines.</param>
    /// <param name="advised">The answer to the earlier sample. Its last controls hold if the later one is late.</param>
    /// <param name="sample">The later sample.</param>
    public static Schedule Until(Scenario scenario, Schedule advised, Sample sample)
    {
        Schedule? shape = advised.Intervals > 0 ? advised.Between(advised.Start, sample.Time) : null;
        ImmutableArray<double> times = shape?.Times ?? [advised.Start, sample.Time];
        return new Schedule(times, [.. scenario.Controls.Select(Applied)]);

        ImmutableArray<double> Applied(ControlVariable control, int j)
        {
            if (!sample.AppliedControls.TryGetValue(control.Name, out double average))
            {
                return [.. Enumerable.Repeat(control.Baseline, times.Length - 1)];
            }

            return shape is not null && Math.Abs(shape.Mean(j) - average) <= Agreement * Math.Abs(average)
                ? shape.Controls[j]
                : [.. Enumerable.Repeat(average, times.Length - 1)];
        }
    }
}

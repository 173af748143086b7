using System.Collections.Immutable;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Control;

/// <summary>What the plant reports at one time.</summary>
/// <param name="Time">In the scenario's unit, from its start.</param>
/// <param name="State">Every state, by name; empty in a sample of reports.</param>
public sealed record Sample(double Time, IReadOnlyDictionary<string, double> State)
{
    /// <summary>The average of each control that was really applied since the previous sample; any may be left out.</summary>
    public IReadOnlyDictionary<string, double> AppliedControls { get; init; } = ImmutableDictionary<string, double>.Empty;

    /// <summary>What a sample of reports has in place of the state and the applied controls; otherwise null.</summary>
    public ReportBatch? Reports { get; internal init; }

    /// <summary>A sample of surveillance reports. A run's samples are either all of reports or all of states.</summary>
    /// <param name="time">The time of the sample, which no report may end after.</param>
    /// <param name="reports">The figures of the scenario's <c>observations</c> that are new or revised.</param>
    /// <param name="applied">What was really done. A control is at its baseline wherever no span covers it.</param>
    public static Sample OfReports(double time, IReadOnlyList<SeriesReport> reports, IReadOnlyList<AppliedSpan> applied)
    {
        ArgumentNullException.ThrowIfNull(reports);
        ArgumentNullException.ThrowIfNull(applied);
        return new(time, ImmutableDictionary<string, double>.Empty) { Reports = new([.. reports], [.. applied]) };
    }
}

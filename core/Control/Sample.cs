using System.Collections.Immutable;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Control;

/// <summary>What the plant reports at one time.</summary>
/// <param name="Time">In the scenario's unit, from its start.</param>
/// <param name="State">Every state, by name.</param>
public sealed record Sample(double Time, IReadOnlyDictionary<string, double> State)
{
    /// <summary>The average of each control that was really applied since the previous sample; any may be left out.</summary>
    public IReadOnlyDictionary<string, double> AppliedControls { get; init; } = new Dictionary<string, double>();

    /// <summary>In place of the state and the applied controls.</summary>
    internal ReportBatch? Reports { get; init; }

    internal static Sample OfReports(double time, IReadOnlyList<SeriesReport> reports, IReadOnlyList<AppliedSpan> applied) =>
        new(time, ImmutableDictionary<string, double>.Empty) { Reports = new(reports, applied) };
}

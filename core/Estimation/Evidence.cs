using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation;

/// <summary>What one sample tells an estimator.</summary>
internal abstract record Evidence(double Time);

/// <summary>A measurement of the whole state.</summary>
/// <param name="Time">When it was taken.</param>
/// <param name="State">In the scenario's order.</param>
/// <param name="Applied">The controls since the measurement before; null for the first.</param>
internal sealed record StateEvidence(double Time, ImmutableArray<double> State, Schedule? Applied) : Evidence(Time)
{
    /// <summary>The controls that were applied last, or their baselines if none were.</summary>
    public ImmutableArray<double> ControlsInForce(Scenario scenario) => Applied is { Intervals: > 0 } applied
        ? [.. applied.Controls.Select(values => values[^1])]
        : [.. scenario.Controls.Select(control => control.Baseline)];
}

/// <summary>A batch of reports, which may be empty and may have the time of the one before.</summary>
internal sealed record ReportEvidence(double Time, ReportBatch Batch) : Evidence(Time);

using System.Collections.Immutable;

namespace EpiMpc.Scenarios;

/// <summary>The <c>stress</c> section: what goes wrong in a stress test, besides the values that it draws.</summary>
/// <param name="Drifts">The parameters that wander.</param>
/// <param name="Uptakes">By control, the share of the advised departure from its baseline that takes place.</param>
/// <param name="MeasurementNoise">The standard deviation of the logarithm of each measured state.</param>
/// <param name="SendsReports">Whether policies see the reports of <c>observations</c> in place of the states.</param>
internal sealed record StressDeclarations(
    ImmutableArray<Drift> Drifts, ImmutableArray<UncertainValue> Uptakes, double MeasurementNoise, bool SendsReports);

/// <summary>A parameter whose logarithm is a random walk with this standard deviation per square root of time.</summary>
internal sealed record Drift(string Name, double Deviation);

/// <summary>
/// A control takes <c>Value</c>, by default its maximum, from when <c>Quantity</c> reaches <c>On</c> until it is back at
/// <c>Off</c>. If <c>On</c> is below <c>Off</c>, a fall switches it on.
/// </summary>
internal sealed record ThresholdRule(string Control, Formula Quantity, Formula On, Formula Off, Formula? Value);

using System.Collections.Immutable;

namespace EpiMpc.Estimation;

/// <summary>A median between its 5% and 95% quantiles. All three are finite.</summary>
internal readonly record struct CredibleInterval(double Median, double Low, double High);

/// <summary>What is believed of one time, from the reports up to that time.</summary>
/// <param name="Time">The model time.</param>
/// <param name="Values">Each state, estimated parameter and defined name.</param>
/// <param name="Fitted">For each observation with a report that ends now: its final value as fitted, with noise.</param>
internal sealed record StateEstimate(
    double Time, IReadOnlyDictionary<string, CredibleInterval> Values, IReadOnlyDictionary<string, CredibleInterval> Fitted);

/// <summary>Quantiles of a count's total from <c>Start</c> to <c>End</c>, or of a level at <c>End</c>.</summary>
internal sealed record ReportForecast(
    string Name, double Start, double End, ImmutableArray<double> Levels, ImmutableArray<double> Quantiles);

using System.Collections.Immutable;

namespace EpiMpc.Estimation;

/// <summary>An estimate with its 90% credible interval. All three numbers are finite.</summary>
/// <param name="Median">The value that the truth is as likely to be above as below.</param>
/// <param name="Low">The 5% quantile.</param>
/// <param name="High">The 95% quantile.</param>
public readonly record struct CredibleInterval(double Median, double Low, double High);

/// <summary>What is believed of one time, from the samples up to that time.</summary>
/// <param name="Time">The model time.</param>
/// <param name="Values">Each state, estimated parameter and defined name.</param>
/// <param name="Fitted">For each observation with a report that ends now: its final value as fitted, with noise.</param>
public sealed record StateEstimate(
    double Time, IReadOnlyDictionary<string, CredibleInterval> Values, IReadOnlyDictionary<string, CredibleInterval> Fitted);

/// <summary>The predictive distribution of a report that is still to come.</summary>
/// <param name="Name">One of the scenario's <c>observations</c>.</param>
/// <param name="Start">When a count begins.</param>
/// <param name="End">When a count ends, or when a level is taken.</param>
/// <param name="Levels">Probabilities, increasing.</param>
/// <param name="Quantiles">The quantile for each probability.</param>
public sealed record ReportForecast(
    string Name, double Start, double End, ImmutableArray<double> Levels, ImmutableArray<double> Quantiles)
{
    /// <summary>NaN if the forecast lacks the level.</summary>
    internal double QuantileAt(double level) => Levels.IndexOf(level) is >= 0 and var index ? Quantiles[index] : double.NaN;
}

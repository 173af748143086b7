using Google.Protobuf.Collections;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Client;

/// <summary>Tells whether a sample repeats a stored one.</summary>
/// <remarks>
/// A simulated plant catches up with its stored run by computing every sample again. Another processor or release rounds
/// otherwise, so numbers count as the same if they agree to more digits than any measurement has.
/// </remarks>
internal static class SampleRepeat
{
    // A plant is integrated to about 1e-11 a step, and an epidemic's growth magnifies that some thousand times.
    private const double Tolerance = 1e-7;

    // A state that has all but vanished is known only to the rounding of the largest.
    private const double ShareOfLargest = 1e-6;

    public static bool Matches(Wire.Sample stored, Wire.Sample sent) =>
        Agree(stored.Time, sent.Time)
        && Agree(stored.Values, sent.Values)
        && Agree(stored.AppliedControls, sent.AppliedControls)
        && (stored.Reports is null ? sent.Reports is null : sent.Reports is not null && Agree(stored.Reports, sent.Reports));

    private static bool Agree(double stored, double sent, double floor = 0) =>
        stored.Equals(sent) || Math.Abs(stored - sent) <= Tolerance * Math.Max(Math.Abs(stored), floor);

    private static bool Agree(MapField<string, double> stored, MapField<string, double> sent)
    {
        double floor = ShareOfLargest * stored.Values.Select(Math.Abs).DefaultIfEmpty().Max();
        return stored.Count == sent.Count
            && stored.All(entry => sent.TryGetValue(entry.Key, out double value) && Agree(entry.Value, value, floor));
    }

    private static bool Agree(Wire.ReportBatch stored, Wire.ReportBatch sent) =>
        stored.Reports.Count == sent.Reports.Count
        && stored.Applied.Count == sent.Applied.Count
        && stored.Reports.Zip(sent.Reports).All(pair => Agree(pair.First, pair.Second))
        && stored.Applied.Zip(sent.Applied).All(pair => Agree(pair.First, pair.Second));

    private static bool Agree(Wire.Report stored, Wire.Report sent) =>
        (stored.Name, stored.AsOf, stored.HasValue) == (sent.Name, sent.AsOf, sent.HasValue)
        && Agree(stored.Start, sent.Start)
        && Agree(stored.End, sent.End)
        && Agree(stored.Value, sent.Value);

    private static bool Agree(Wire.AppliedControl stored, Wire.AppliedControl sent) =>
        stored.Name == sent.Name
        && Agree(stored.Start, sent.Start)
        && Agree(stored.End, sent.End)
        && Agree(stored.Value, sent.Value);
}

using System.Globalization;
using EpiMpc.Control;
using EpiMpc.Controller.Runs;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Endpoints;

/// <summary>Turns a client's messages into the core's types.</summary>
internal static class WireReader
{
    // The origin ends up in a status, and so in an HTTP header, which must stay small.
    private const int LongestOrigin = 256;

    /// <exception cref="ScenarioException">The text or a parameter is wrong.</exception>
    public static Scenario Scenario(Wire.OpenRun open, ScenarioCache scenarios)
    {
        string origin = open.Origin.Length == 0 ? "scenario" : open.Origin[Math.Max(0, open.Origin.Length - LongestOrigin)..];
        return scenarios.Parse(open.ScenarioYaml, UserText.Escape(origin)).WithParameters(open.Parameters);
    }

    public static PolicyKind Kind(Wire.OpenRun open) => open.Policy switch
    {
        Wire.PolicyKind.Unspecified => PolicyKind.Default,
        Wire.PolicyKind.Mpc => PolicyKind.Mpc,
        Wire.PolicyKind.Adaptive => PolicyKind.Adaptive,
        Wire.PolicyKind.Robust => PolicyKind.Robust,
        _ => throw Refusal.Invalid($"policy: {(int)open.Policy} is not a policy that this controller knows"),
    };

    /// <exception cref="SampleException">A date is wrong.</exception>
    public static Sample Sample(Wire.Sample sample) => new(sample.Time, sample.Values)
    {
        AppliedControls = sample.AppliedControls,
        Reports = sample.Reports is not { } batch ? null : new ReportBatch(
            [.. batch.Reports.Select(Report)],
            [.. batch.Applied.Select(span => new AppliedSpan(span.Name, span.Start, span.End, span.Value))]),
    };

    public static PolicyStatus Status(Wire.PolicyStatus status) => status switch
    {
        Wire.PolicyStatus.Optimal => PolicyStatus.Optimal,
        Wire.PolicyStatus.LeastViolation => PolicyStatus.LeastViolation,
        Wire.PolicyStatus.Finished => PolicyStatus.Finished,
        Wire.PolicyStatus.EstimateOnly => PolicyStatus.EstimateOnly,
        _ => PolicyStatus.Fallback,
    };

    private static SeriesReport Report(Wire.Report report, int index)
    {
        DateOnly? asOf = report.AsOf.Length == 0 ? null
            : DateOnly.TryParseExact(report.AsOf, "yyyy-MM-dd", CultureInfo.InvariantCulture, default, out DateOnly day) ? day
            : throw new SampleException(
                $"reports.reports[{index}].as_of", $"must be a date as YYYY-MM-DD, not {UserText.Quote(report.AsOf)}");
        return new SeriesReport(report.Name, report.Start, report.End, report.HasValue ? report.Value : null, asOf);
    }
}

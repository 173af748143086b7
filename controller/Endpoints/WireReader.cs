using EpiMpc.Control;
using EpiMpc.Controller.Runs;
using EpiMpc.Scenarios;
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

    public static Sample Sample(Wire.Sample sample) =>
        new(sample.Time, sample.Values) { AppliedControls = sample.AppliedControls };

    public static PolicyStatus Status(Wire.PolicyStatus status) => status switch
    {
        Wire.PolicyStatus.Optimal => PolicyStatus.Optimal,
        Wire.PolicyStatus.LeastViolation => PolicyStatus.LeastViolation,
        Wire.PolicyStatus.Finished => PolicyStatus.Finished,
        _ => PolicyStatus.Fallback,
    };
}

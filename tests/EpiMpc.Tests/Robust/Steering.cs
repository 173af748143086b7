using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Robust;

/// <summary>
/// Steers x from 1 to 0 in two periods with a gain b of 1 or 2. The second period costs (1/b + u)² after a first
/// control u, so the best u is -E[1/b]/2 = -3/8, at an expected cost of 11/32.
/// </summary>
internal static class Steering
{
    public const string Yaml = """
        model:
          parameters: {b: 1.5, most: 5}
          states: {x: 1}
          controls:
            u: {min: -most, max: most}
          dynamics:
            x: b*u
        objective:
          running: u^2
        constraints:
          terminal:
            - x <= 0
        horizon: 2
        mpc: {period: 1, scenarios: 2}
        uncertainty:
          b: {distribution: uniform, min: 1, max: 2}

        """;

    public static Scenario With(params (string Old, string New)[] edits) => Scenario.Parse(edits.Aggregate(Yaml, (text, edit) =>
    {
        Assert.Contains(edit.Old, text, StringComparison.Ordinal);
        return text.Replace(edit.Old, edit.New, StringComparison.Ordinal);
    }));
}

using EpiMpc.Estimation.Snapshots;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Snapshots;
using EpiMpc.Studies.WhatIf;

namespace EpiMpc.Tests.WhatIf;

/// <summary>Exponential growth, dx/dt = (r - u) x, from a posterior at day 10 in which ln x and r are jointly normal.</summary>
internal static class Growth
{
    public const string Model = """
        name: growth
        time_unit: day
        model:
          parameters: {r: 0.3, cap: 400}
          states: {x: 1}
          controls: {u: {min: 0, max: 0.2}}
          dynamics: {x: (r - u)*x}
        objective: {running: u^2}
        horizon: 30
        mpc: {period: 7, horizon: shrinking}

        """;

    public const string Cap = "constraints: {path: [x <= cap]}\n";

    // The median of x is 100. After 20 days at u = 0.05, ln x has risen by 1, and its deviation is |(0.2 - 0.2, 0.3)| = 0.3.
    public const string Posterior = """
        {
          "format": "epimpc-posterior", "version": 1, "time_unit": "day", "time": 10, "start": "2021-03-01",
          "controls": [{"name": "u", "value": 0.05}],
          "variables": [
            {"name": "x", "kind": "state", "scale": "log"},
            {"name": "r", "kind": "parameter", "scale": "linear"}
          ],
          "mean": [4.605170185988092, 0.1],
          "factor": [[0.2, 0], [-0.01, 0.015]]
        }
        """;

    public const string Committed = """
        "value": 0.05, "announced": [{"time": 10, "value": 0.05}, {"time": 14, "value": 0.2}], "committed_until": 20
        """;

    public static Scenario Start(string yaml = Model + Cap, string json = Posterior) =>
        Scenario.Parse(yaml).From(SnapshotReader.Parse(json, "p.json"), "p.json");

    /// <summary>No change, then each option as <c>--what-if</c> takes it.</summary>
    public static Outlook Outlook(Scenario start, int draws, int threads = 1, params string[] whatIfs)
    {
        double end = start.FinalTimes!.Max;
        var study = new OutlookStudy(start, end, draws: draws);
        IEnumerable<Course> own =
            WhatIfOption.Parse(start, whatIfs).Select(each => study.Following(each.Name, each.RulesFor(start)));
        return study.Run([Course.NoChange(start, end), .. own], threads, default);
    }
}

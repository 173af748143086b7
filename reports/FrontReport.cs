using EpiMpc.Analysis.Pareto;
using EpiMpc.Optimization;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;

namespace EpiMpc.Reports;

/// <summary>The trade-off between cost and final time, in words, charts and tables.</summary>
internal static class FrontReport
{
    private const int PrintedPoints = 11;

    public static List<string> Verdict(Scenario scenario, Front front)
    {
        if (front is not { Compromise: { } compromise, Points: [var cheapest, ..] and [.., var fastest] })
        {
            bool isInfeasible = front.Status == SolveStatus.Infeasible;
            return [isInfeasible ? "No plan meets the constraints within the horizon." : "No front was found.", front.Message];
        }

        if (front.Points.Length == 1)
        {
            return [$"There is no trade-off: the fastest plan is also the cheapest. It {Outcome(fastest)}."];
        }

        List<string> lines =
        [
            $"The compromise {Outcome(compromise)}, at weight {Wording.Number(compromise.Weight, 3)} on time "
            + $"and {Wording.Number(compromise.Distance)} from the origin.",
            $"The cheapest plan {Outcome(cheapest)}.",
            $"The fastest plan {Outcome(fastest)}.",
        ];
        if (cheapest.FinalTime > 0.9999 * scenario.Horizon!.Max)
        {
            lines.Add("The cheapest plan takes all the time allowed, so a longer horizon may hold a cheaper one.");
        }

        if (front.Points.Count(point => !point.IsSupported) is > 0 and int hollow)
        {
            lines.Add($"The front is not convex: no weighted sum of cost and time would find {hollow} of its points.");
        }

        if (!front.Dominated.IsEmpty)
        {
            lines.Add($"Dropped {Wording.Count(front.Dominated.Length, "point")} that an earlier plan matches or beats in cost.");
        }

        return lines;

        string Outcome(FrontPoint point) => $"costs {Wording.Number(point.Cost)} and ends at {scenario.Moment(point.FinalTime)}";
    }

    /// <summary>Returns the lines for the terminal. A failure has none, because it is reported as an error.</summary>
    public static List<string> Text(Scenario scenario, Front front)
    {
        int count = front.Points.Length;
        int rows = Math.Min(count, PrintedPoints);
        List<string> lines = count == 0 ? [] : Verdict(scenario, front);
        if (count > 1)
        {
            lines.AddRange(["", Row("weight", "cost", "final time")]);
            lines.AddRange(Enumerable.Range(0, rows).Select(row => front.Points[row * (count - 1) / (rows - 1)]).Select(point =>
                Row(Wording.Number(point.Weight, 3), Wording.Number(point.Cost), Wording.Number(point.FinalTime))));
            lines.Add($"{rows} of {count} points, solved in {Wording.Number(front.Elapsed.TotalSeconds, 2)} s.");
        }

        return lines;

        static string Row(string weight, string cost, string time) => $"{weight,8} {cost,12} {time,12}";
    }

    public static IEnumerable<string> Cautions(Scenario scenario, Front front) => front.Failures is [var latest, ..]
        ? front.Cautions.Append(
            $"No plan was found for {Wording.Count(front.Failures.Length, "final time")}. "
            + $"The latest is {scenario.Moment(latest.FinalTime)}: {latest.Message}")
        : front.Cautions;

    /// <summary>Without a front every file is still written, so that an earlier one cannot pass for the result.</summary>
    public static Report Of(Scenario scenario, Front front)
    {
        // The longest plan is last, because bounds and targets are drawn over its times.
        Course[] plans = front.Compromise is null
            ? []
            : [Course("compromise", front.Compromise), Course("fastest", front.Points[^1]), Course("cheapest", front.Points[0])];
        var files = new Dictionary<string, Table> { ["front.csv"] = Points(front) };
        foreach (string name in (string[])["cheapest", "fastest", "compromise"])
        {
            files[$"{name}.csv"] = ResultTables.Trajectory(scenario, Array.Find(plans, plan => plan.Name == name)?.Trajectory);
        }

        return new Report(scenario, Verdict(scenario, front), plans.Length == 0 ? [] : Sections(scenario, front, plans), files);

        Course Course(string name, FrontPoint point) =>
            new(name, LineRole.Series, TrajectoryFormulas.Predicted(scenario, point.Plan));
    }

    private static Section[] Sections(Scenario scenario, Front front, Course[] plans)
    {
        var charts = new TrajectoryCharts(scenario, plans);
        return
        [
            new(
                "The front",
                "Each point is the cheapest plan for its final time. "
                + "At weight w, one more unit of time saves w / (1 - w) of cost. "
                + "The compromise is nearest the origin, so it depends on the units of both.",
                [
                    Over(scenario, front, "Cost against final time", "cost", point => point.Cost),
                    Over(scenario, front, "Distance from the origin", "distance", point => point.Distance),
                    Over(scenario, front with { Dominated = [] }, "Weight on time", "weight", point => point.Weight),
                ]),
            new(
                "Final times without a plan",
                "The front is unknown at these times.",
                [],
                new Table(
                    ["final time", "cause"], front.Failures.Select(Cell[] (failure) => [failure.FinalTime, failure.Message]))),
            new(
                "Constraints and controls",
                "Each plan stops at its own final time.",
                charts.Constraints().Concat(charts.Controls())),
            new("States", "", charts.States()),
            new("Points", "A hollow point is one that no weighted sum would find.", [], Points(front with { Failures = [] })),
        ];
    }

    // Points are not joined, since a line would bridge the gaps where the front has none.
    private static Chart Over(Scenario scenario, Front front, string title, string axis, Func<FrontPoint, double> value)
    {
        FrontPoint compromise = front.Compromise!;
        ChartLine[] lines =
        [
            Marks("front", 0, front.Points.Where(point => point.IsSupported)),
            Marks("front, in a hollow", 2, front.Points.Where(point => !point.IsSupported)),
            Marks("dominated", 3, front.Dominated),
            Marks("compromise", 1, [compromise]),
        ];
        return new Chart(title, $"final {scenario.TimeAxis()}", axis, [.. lines.Where(line => !line.Times.IsEmpty)])
        {
            Markers =
            [
                new("compromise", compromise.FinalTime),
                .. front.Failures.Select((failure, k) => new ChartMarker(k == 0 ? "no plan" : "", failure.FinalTime)),
            ],
        };

        ChartLine Marks(string name, int style, IEnumerable<FrontPoint> points) =>
            new(name, LineRole.Points, [.. points.Select(point => point.FinalTime)], [.. points.Select(value)]) { Style = style };
    }

    private static Table Points(Front front) => new(
        ["kind", "weight", "cost", "final_time", "distance"],
        [
            .. front.Compromise is { } compromise ? [Row("compromise", compromise)] : Array.Empty<Cell[]>(),
            .. front.Points.Select(point => Row(point.IsSupported ? "front" : "hollow", point)),
            .. front.Failures.Select(Cell[] (failure) => ["failed", double.NaN, double.NaN, failure.FinalTime, double.NaN]),
        ]);

    private static Cell[] Row(string kind, FrontPoint point) => [kind, point.Weight, point.Cost, point.FinalTime, point.Distance];
}

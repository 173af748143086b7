using System.Collections.Immutable;
using System.Text.Json;
using System.Text.RegularExpressions;
using EpiMpc.Client;
using EpiMpc.Control;
using EpiMpc.Estimation;
using EpiMpc.Feeds.Sending;
using EpiMpc.Optimization;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Feeds;
using EpiMpc.Reports.Pages;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.WhatIf;
using EpiMpc.Tests.Service;

namespace EpiMpc.Tests.Feeding;

/// <summary>Briefs of made-up outlooks, in which each option has one path that is known in advance.</summary>
public sealed class FeedBriefTests
{
    private const string Ward = """
        name: ward
        time_unit: day
        model:
          parameters: {k: 0.1, cap: 100}
          states: {x: 50}
          controls:
            u: {min: 0, max: 1}
          dynamics: {x: (k - u)*x}
        objective: {running: u^2}
        constraints: {path: [x <= cap]}
        horizon: 14
        mpc: {period: 7, horizon: receding}
        observations:
          beds: {level: x, noise: {distribution: poisson}}
        estimate:
          k: {distribution: lognormal, median: 0.1, sigma: 0.3}
        labels:
          x: {label: <i>Ward</i>, unit: beds}
        """;

    private static readonly Scenario Model = Scenario.Parse(Ward);
    private static readonly DateOnly Start = new(2021, 3, 1);
    private static readonly ImmutableArray<double> Times = [14, 21, 28, 35];

    [Fact]
    public void The_brief_gives_the_risks_the_outcomes_and_what_has_changed()
    {
        var brief = new FeedBrief(Result());

        Assert.Equal(
            [
                "The chance of breaking the limit (<i>Ward</i> at most 100 beds) by 2021-03-29 is 4% with the advice, "
                + "revised as reports come, and over 99% with no change.",
                "The advice comes on top of the measures already in force, earlier advice included if it was followed: "
                + "u 0 would mean going on as now, not lifting them.",
                "Since the last advice, on reports up to 2021-03-08: u goes from 0.1 to 0.2. "
                + "By the estimates, <i>Ward</i> rose from 60 to 80.",
            ],
            brief.Remarks.Select(remark => remark.Text));
        Assert.Equal(["yes", "no", "no"], Row(brief, "Assumes later replanning"));
        Assert.Equal(["90", "1,000,000", "180"], Row(brief, "<i>Ward</i>, peak (beds)"));

        // From 80 to 180 in a week, the third option passes 100.1 after 1.4 days.
        Assert.Equal(["0", "14", "13"], Row(brief, "<i>Ward</i>, days over the limit"));
    }

    [Fact]
    public void An_option_that_explodes_does_not_set_the_scale_and_names_stay_text()
    {
        FeedResult result = Result();
        Report report = new FeedReport(result, new FeedBrief(result)).Build("here");
        var page = new StringWriter();
        new ReportPage(page).Write(report, new Provenance("epimpc", "1", null, ["an old backlog"]));

        Chart chart = report.Brief!.Chart!;
        Assert.Equal(Scale.Dates, chart.XScale);
        Assert.InRange(chart.Ceiling, 100, 300);
        Assert.Equal([60, 80], chart.Lines.Single(line => line.Name == "reported").Values.ToArray());
        Assert.Equal(Start.DayNumber + 35, chart.Lines.Single(line => line.Name == "limit").Times[^1]);
        Assert.DoesNotMatch("<i>|<img", page.ToString());
        Assert.Contains("an old backlog", page.ToString().Split("</header>")[1], StringComparison.Ordinal);
    }

    [Fact]
    public void What_undermines_the_advice_is_an_alert()
    {
        FeedResult result = Result(later: 0.8, new StatedRisk(0.01, 0.04, IsMet: false), applied: 0.15);
        result.History.SourceWarnings = ["a/b.csv:3: 1 fall (2021-03-02: -3)", "a/b.csv:9: 1 backlog (2021-03-14: 99)"];

        IReadOnlyList<Remark> remarks = new FeedBrief(result).Remarks;

        Assert.Collection(
            remarks.Where(remark => remark.IsAlert),
            remark => Assert.Matches("accepted risk of 1% cannot be met.* 4%", remark.Text),
            remark => Assert.Matches("only postpones a breach.*2021-03-29.*2021-04-05 is 80%", remark.Text),
            remark => Assert.Equal("Check before acting: b.csv:9: 1 backlog (2021-03-14: 99).", remark.Text));
        Assert.Contains(remarks, remark => remark.Text.StartsWith("Already in force: u 0.15.", StringComparison.Ordinal));
    }

    [Fact]
    public void Of_several_warnings_the_one_nearest_the_advice_is_quoted()
    {
        FeedResult result = Result();
        result.History.SourceWarnings = ["b.csv:9: 1 exact repeat left out", "b.csv:8: 1 backlog (2021-03-14: 99)"];

        Remark alert = Assert.Single(new FeedBrief(result).Remarks, remark => remark.IsAlert);

        Assert.Equal("Check before acting: b.csv:8: 1 backlog (2021-03-14: 99). See also 1 more warning.", alert.Text);
    }

    [Fact]
    public void A_breach_that_has_begun_is_not_called_postponed()
    {
        FeedHistory history = Result().History;
        history.Add(Step(21, 120, 1, null, []));
        var outlook = new Outlook(Times, 28, [Option(Outlook.Advice, [80, 120, 90, 130], 1, 1)]);

        Remark alert = Assert.Single(new FeedBrief(new(history) { Outlook = outlook }).Remarks, remark => remark.IsAlert);

        Assert.StartsWith("A limit is already broken", alert.Text, StringComparison.Ordinal);
    }

    [Fact]
    public void A_broken_limit_is_said_first_and_changes_count_from_the_advice_that_was_last_seen()
    {
        FeedHistory history = Result().History;
        history.Add(Step(21, 120, 1, new StatedRisk(0.05, 1, IsMet: false), []));

        IReadOnlyList<Remark> remarks = new FeedBrief(new FeedResult(history), seenSteps: 1).Remarks;

        Assert.Matches(
            "^A limit is already broken: .* 120 beds, against 100.* 5% cannot be met.* the most that", remarks[0].Text);
        Assert.Contains("up to 2021-03-08: u goes from 0.1 to 1.", remarks[^1].Text, StringComparison.Ordinal);
    }

    [Fact]
    public void Paths_that_belie_the_stated_chance_and_cross_the_limit_later_are_alerts()
    {
        var result = new FeedResult(Result().History)
        {
            Outlook = new Outlook(Times, 28, [Option(Outlook.Advice, [80, 110, 90, 120], 0.04, 0.1)]),
        };

        Assert.Collection(
            new FeedBrief(result).Remarks.Where(remark => remark.IsAlert),
            remark => Assert.StartsWith("The plan only postpones a breach", remark.Text, StringComparison.Ordinal),
            remark => Assert.Matches("^The chance of 4% may be too low.* over 99%", remark.Text));
    }

    [Fact]
    public async Task The_live_page_of_a_feed_has_its_dates_its_fit_and_its_options()
    {
        await using WebController controller = await WebController.StartAsync();
        await using Town town = await Town.StartAsync();
        var options = new FeedOptions(town.Write("a.csv", Town.Daily("beds", [52, 60, 57]))) { RunId = "ward" };
        using var sources = new FeedSources(Model, options);
        using FeedRun run =
            await FeedRun.StartAsync(Model, sources, options, new ConnectionOptions(controller.Host.Address), _ => { }, default);

        JsonElement view = await controller.JsonAsync("GET /live/runs/ward");

        string html = view.GetProperty("html").GetString()!;
        Assert.All(
            (string[])["Advice for 2021-03-04 to 2021-03-10", ">fit<", ">limit<", "<th>no change</th>", "&lt;i&gt;"],
            text => Assert.Contains(text, html, StringComparison.Ordinal));
        Assert.DoesNotContain("time (days)", html, StringComparison.Ordinal);
        await run.CloseAsync();
    }

    [Fact]
    public async Task The_live_page_forecasts_as_the_feed_does_when_a_measure_is_committed()
    {
        await using WebController controller = await WebController.StartAsync();
        await using Town town = await Town.StartAsync();
        Scenario scenario = town.Scenario("feed: {applied: {u: 0.05*step(t - 23)}}");
        var options = new FeedOptions(town.Write("a.csv", Town.Daily("cases", Town.Cases(21)))) { RunId = "town" };
        using var sources = new FeedSources(scenario, options);
        using FeedRun run = await FeedRun.StartAsync(scenario, sources, options, new(controller.Host.Address), _ => { }, default);
        var result = new FeedResult(run.History);
        Section forecast = new FeedReport(result, new FeedBrief(result)).Build("town").Sections
            .Single(section => section.Heading == "Reports and forecast");
        using var page = new StringWriter();
        new ReportPage(page).Write(forecast);
        string table = Regex.Match(page.ToString(), "<table.*</table>", RegexOptions.Singleline).Value;

        JsonElement view = await controller.JsonAsync("GET /live/runs/town");

        Assert.NotEmpty(run.History.Steps[^1].Batch.Committed);
        Assert.NotEmpty(table);
        Assert.Contains(table, view.GetProperty("html").GetString(), StringComparison.Ordinal);
        await run.CloseAsync();
    }

    [Fact]
    public void With_notice_the_headline_is_what_to_announce_and_not_what_is_settled()
    {
        Scenario model = Scenario.Parse(Ward.Replace("max: 1}", "max: 1, notice: 3}"));
        var history = new FeedHistory(new FeedClock(model, true, Start.DayNumber, Start));
        history.Add(Planned(7, 0, 0));
        history.Add(Planned(14, 0, 0.4));
        var result = new FeedResult(history);

        string[] lines = [.. new FeedText(result).Lines(new FeedBrief(result))];

        Assert.Equal("Advice to announce now: u 0.4 from 2021-03-23.", lines[0]);
        Assert.Equal("Notice leaves 2021-03-16 to 2021-03-22 as it stands: u 0.", lines[1]);
        Assert.Contains(lines, line => line.Contains("u goes from 0 to 0.4", StringComparison.Ordinal));

        static FeedStep Planned(double time, double coming, double next)
        {
            FeedStep step = Step(time, 60, coming, null, []);
            var plan = new Plan(Schedule.Create([time, time + 7, time + 14], [[coming, next]])) { States = [[60, 60, 60]] };
            return step with
            {
                Policy = new Policy(PolicyStatus.Optimal, step.Policy.Schedule, plan) { Estimates = step.Policy.Estimates },
            };
        }
    }

    [Fact]
    public void An_indexed_feed_gives_each_label_its_advice_and_risk_with_the_riskiest_first()
    {
        Scenario model = Scenario.Parse("""
            time_unit: day
            dimensions: {town: [Ash, <b>Elm</b>]}
            model:
              parameters:
                N[town]: [1000, 3000]
              states:
                x[town]: N[town]
              controls:
                u[town]: {min: 0, max: 1}
              dynamics:
                x[town]: -u[town]*x[town]
            objective: {running: "sum(town, u[town]^2)"}
            constraints: {path: ["x[town] <= 2*N[town]"]}
            horizon: 14
            observations:
              beds[town]: {level: "x[town]", noise: {distribution: poisson}}
            """);
        var schedule = Schedule.Constant(14, 21, 0.1, 0.5);
        Dictionary<string, CredibleInterval> values =
            model.StateNames.ToDictionary(name => name, _ => new CredibleInterval(9, 8, 10));
        var policy = new Policy(PolicyStatus.Optimal, schedule, new Plan(schedule) { States = [[9, 9], [9, 9]] })
        {
            Estimates = [new StateEstimate(14, values, new Dictionary<string, CredibleInterval>())],
        };
        var history = new FeedHistory(new FeedClock(model, true, Start.DayNumber, Start));
        history.Add(new FeedStep(new Batch(14, [new SeriesReport("beds[Ash]", 14, 14, 9)], []), policy));
        LimitOutlook limit = Option("", [9, 9, 9, 9], 0, 0).Limits[0];
        var draw = new DrawOutcome(model, new Trajectory(Times, [[9, 9, 9, 9], [9, 9, 9, 9]], [[0, 0, 0], [0, 0, 0]], [], []), 0);
        ImmutableArray<LimitOutlook> limits =
            [.. model.PathConstraints.Select((each, c) => limit with { Constraint = each, BreachProbability = 0.1 + (0.2 * c) })];
        var result = new FeedResult(history)
        { Outlook = new Outlook(Times, 28, [new(Outlook.Advice, false, 0.3, limits, [draw])]) };
        var brief = new FeedBrief(result);

        string[] lines = [.. new FeedText(result).Lines(brief)];
        var page = new StringWriter();
        new ReportPage(page).Write(new FeedReport(result, brief).Build("here"), new Provenance("epimpc", "1", null, []));

        // The mean is (1000*0.1 + 3000*0.5)/4000.
        Assert.EndsWith("u 0.4 on average (from 0.1 for Ash to 0.5 for <b>Elm</b>).", lines[0], StringComparison.Ordinal);
        Assert.Equal(
            ["<b>Elm</b> 0.5 9 6,000 30%", "Ash 0.1 9 2,000 10%"],
            lines.SkipWhile(line => line != "Advice and risk by town:").Skip(2).Take(2)
                .Select(line => string.Join(' ', line.Split(' ', StringSplitOptions.RemoveEmptyEntries))));
        Assert.DoesNotContain("<b>Elm", page.ToString(), StringComparison.Ordinal);
    }

    private static IEnumerable<string> Row(FeedBrief brief, string name) =>
        brief.Options!.Rows.Single(row => row.Name == name).Figures.Select(figure => figure.Value);

    private static FeedResult Result(double later = 0, StatedRisk? risk = null, double? applied = null)
    {
        var history = new FeedHistory(new FeedClock(Model, true, Start.DayNumber, Start));
        history.Add(Step(7, 60, 0.1, null, []));
        history.Add(Step(14, 80, 0.2, risk, applied is { } value ? [new AppliedSpan("u", 7, 14, value)] : []));
        return new FeedResult(history)
        {
            Outlook = new Outlook(
                Times,
                28,
                [
                    Option(Outlook.Advice, [80, 90, 85, 95], 0.04, later),
                    Option(Outlook.NoChange, [80, 1e4, 1e6, 1e9], 1, 1),
                    Option("<img src=x>", [80, 180, 150, 70], 1, 0),
                ]),
        };
    }

    private static FeedStep Step(double time, double beds, double advised, StatedRisk? risk, ImmutableArray<AppliedSpan> applied)
    {
        var schedule = Schedule.Constant(time, time + 7, advised);
        Dictionary<string, CredibleInterval> values = new() { ["x"] = new(beds, beds - 5, beds + 5) };
        var policy = new Policy(PolicyStatus.Optimal, schedule, new Plan(schedule) { States = [[beds, beds]] })
        {
            Estimates = [new StateEstimate(time, values, new Dictionary<string, CredibleInterval>())],
            Risk = risk,
        };
        return new FeedStep(new Batch(time, [new SeriesReport("beds", time, time, beds)], applied), policy);
    }

    private static OptionOutlook Option(string name, ImmutableArray<double> beds, double breach, double later)
    {
        ImmutableArray<Quantiles> band = [.. beds.Select(value => new Quantiles(value, value, value, value, value))];
        var limit = new LimitOutlook(Model.PathConstraints[0], breach, later, band, [100, 100, 100, 100]);
        var draw = new DrawOutcome(Model, new Trajectory(Times, [beds], [[0, 0, 0]], [], []), 0);
        return new OptionOutlook(name, name == Outlook.Advice, breach, [limit], [draw]);
    }
}

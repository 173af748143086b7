using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Controller.History;
using EpiMpc.Reports;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Summaries;
using static EpiMpc.Scenarios.Wording;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Live;

/// <summary>A run's latest steps as the live page shows them: the sections of its report, with the newest advice first.</summary>
internal static class LiveView
{
    // The page draws a run again at each of its steps, so the cost of a drawing must not grow with the run.
    private const int MostSteps = 1000;
    private const int MostRows = 50;
    private const int MostControlsNamed = 4;

    public static string Draw(RunReading reading)
    {
        uint count = reading.Header.Summary.Steps;
        uint first = count - Math.Min(count, MostSteps);
        uint last = Math.Max(count, 1) - 1;
        Wire.StoredStep[] steps =
        [
            .. reading.Steps(first, last, omitPlans: true).Select(WithEmptyPlan), .. reading.Steps(last, count, omitPlans: false),
        ];
        StoredRunReport run = RunHistory.Of(reading.Header, steps);
        Scenario scenario = run.Scenario;
        Section[] cut = first == 0
            ? []
            : [Section.InWords(
                "Earlier steps", [$"These are the latest {MostSteps} of {count} steps. The downloads have them all."])];

        using var html = new StringWriter();
        var page = new ReportPage(html);
        if (LiveFeed.Of(reading, scenario, steps) is { Brief: { } brief } feed)
        {
            page.Write(scenario, brief);
            Array.ForEach([.. feed.Sections, .. cut], page.Write);
            return html.ToString();
        }

        List<string> standing = StoredRunReport.Standing(run.RunId, scenario, (int)count, run.Latest);
        page.Write(
            scenario, Brief.Plain([standing[0], .. Advice(run), .. standing.Skip(1), .. Verdicts.Setbacks(scenario, run.Steps)]));
        IEnumerable<Section> sections = run.Build().Sections.Where(section => section.Heading != CommandReports.StepsHeading);
        if (first > 0)
        {
            sections = sections.Select(section => Since(section, steps[0].Sample.Time, steps[^1].Sample.Time));
        }

        Array.ForEach([.. cut, Reports(scenario, steps), .. sections, Steps(scenario, run.Steps)], page.Write);
        return html.ToString();

        // Only the last plan is drawn, and the others would be most of what is read. A policy cannot be without one.
        Wire.StoredStep WithEmptyPlan(Wire.StoredStep step)
        {
            if (reading.Header.Opened.NominalPlan is { } nominal)
            {
                step.Policy.Plan = new()
                {
                    Schedule = new()
                    {
                        Times = { step.Sample.Time },
                        Controls = { nominal.Schedule.Controls.Keys.ToDictionary(name => name, _ => new Wire.Series()) },
                    },
                    States = { nominal.States.Keys.ToDictionary(name => name, _ => new Wire.Series { Values = { 0 } }) },
                };
            }

            return step;
        }
    }

    /// <summary>A nominal plan that ended long ago would squeeze the latest steps into a corner of each chart.</summary>
    private static Section Since(Section section, double start, double end)
    {
        return section with
        {
            Charts = section.Charts.Where(chart => chart.Map is not null || chart.Lines.Any(IsRecent))
                .Select(chart => chart with { Lines = [.. chart.Lines.Select(Renewed).Where(IsRecent)] }),
        };

        bool IsRecent(ChartLine line) => line.Times is [.., var last] && last >= start;

        ChartLine Renewed(ChartLine line) =>
            line is { Role: LineRole.Bound or LineRole.Target, Values: [var level, ..] }
            && !IsRecent(line) && line.Values.All(value => value == level)
                ? ChartLine.Level(line.Name, line.Role, [start, end], level)
                : line;
    }

    private static IEnumerable<string> Advice(StoredRunReport run) =>
        from step in run.Steps.TakeLast(1)
        where !step.Controls.IsEmpty
        let controls = Totals.Of(run.Scenario).Controls
        let levels = controls.Take(MostControlsNamed).Select(control =>
            $"{run.Scenario.Title(control.Name)} " + (control.Family is null
            ? PlanWords.Value(run.Scenario, control.Place, step.Controls[control.Place])
            : control.Range(each => step.Controls[each.Place], value => PlanWords.Value(run.Scenario, control.Place, value))))
        let rest = controls.Count > MostControlsNamed ? "; the charts have the others" : ""
        select $"Advised until then, on average: {string.Join(", ", levels)}{rest}.";

    private static Section Reports(Scenario scenario, Wire.StoredStep[] steps)
    {
        var series = steps.SelectMany(step => step.Sample.Reports?.Reports ?? []).Reverse().DistinctBy(at => (at.Name, at.End))
            .Where(report => report.HasValue).OrderBy(report => report.End).ToLookup(report => report.Name);
        return new Section(
            "Reports",
            "What the controller was sent in place of states, as last revised.",
            scenario.Folded(series.Select(each => each.Key).Order(), name => new Chart(
                scenario.Title(name), scenario.TimeAxis(), scenario.Unit(name),
                [new("", LineRole.Samples, [.. series[name].Select(at => at.End)], [.. series[name].Select(at => at.Value)])])));
    }

    private static Section Steps(Scenario scenario, IReadOnlyList<RunStep> steps)
    {
        var times = new ChartLine(
            "", LineRole.Samples, [.. steps.Select(step => step.Time)], [.. steps.Select(step => 1000 * step.SolveSeconds)]);
        return new Section(
            "Steps",
            $"The latest {Count(Math.Min(steps.Count, MostRows), "step")}, newest first. Controls are averages over the coming "
                + "period. Off plan is the largest relative deviation of a state.",
            steps.Count == 0 ? [] : [new Chart("Solve time", scenario.TimeAxis(), "solve time (ms)", [times])],
            new StepSummary(scenario).Of(steps.TakeLast(MostRows).Reverse()));
    }
}

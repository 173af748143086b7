using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Reports.Briefs;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Summaries;
using EpiMpc.Reports.Tables;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Reports.Feeds;

/// <summary>The page of a feed.</summary>
internal sealed class FeedReport(FeedResult result, FeedBrief brief)
{
    private const int RecentPeriods = 10;

    // The first screen has room for so many rows, and a section for so many charts of options.
    private const int MostEstimatesFirst = 10;
    private const int MostOutlooks = 12;

    private const int Orange = 1;

    private Scenario Scenario => result.Scenario;

    private FeedClock Clock => result.Clock;

    private Totals Totals => Totals.Of(Scenario);

    /// <param name="location">For the forecast file's column of that name.</param>
    public Report Build(string location)
    {
        var text = new FeedText(result);
        Chart[] outlooks = [.. brief.Charts().Take(MostOutlooks)];
        var labels = new LabelTables(result);
        Section[] sections =
        [
            .. labels.AdviceSections(),
            .. brief.Plan?.Allocations.SelectMany(allocation => allocation.Sections()) ?? [],
            new(
                "The plan",
                "The plan is what the latest advice expects to do next. Past advice is not assumed to have been followed.",
                [.. Controls(), .. result.Outlook is null ? Planned() : outlooks.Skip(1)]),
            new(
                "Reports and forecast",
                "The forecast assumes that nothing new is done. Counts are drawn per reporting interval, and the table has "
                + $"each period's total. {string.Join(' ', text.Disagreements().Prepend(text.Skill()))}",
                Observed().Skip(result.Outlook is null ? 1 : 0),
                Forecasts()),
            .. labels.EstimateSections(),
            new(
                "Estimates",
                "Each estimate uses only the reports up to its own date. The bands are 90% intervals.",
                Scenario.Folded(result.Estimated(), member => Estimated(member.Name)),
                LatestEstimates()),
            Section.InWords(
                "The estimator's cautions, newest first",
                result.Cautions.Reverse().Select(said => $"At {Clock.Moment(said.Time)}: {said.Text}.")),
        ];
        Dictionary<string, Table> files = new FeedTables(result, location).Files();
        files[OutcomeTable.File] = brief.Outcomes;
        if (Scenario.HasDimensions)
        {
            files[LongForms.AllocationFile] = AllocationTables.Csv(brief.Plan?.Allocations ?? []);
        }
        return new Report(Scenario, [], sections, files) { Brief = Lead(text, outlooks.FirstOrDefault()) };
    }

    /// <summary>
    /// Without an outlook there is nothing to choose, so the page leads with the first series and its forecast.
    /// </summary>
    private Brief Lead(FeedText text, Chart? outlook)
    {
        Remark[] answer = [.. text.Answer(usesLabels: true)];
        Remark[] remarks = [.. answer.Skip(1), .. brief.Remarks];
        if (outlook is not null && brief.Options is { } options)
        {
            options = options with { Note = $"{options.Note} {text.Caveat()}" };
            return new Brief(answer[0].Text, remarks, outlook, OutlookCharts.Caption(outlook), options);
        }

        IEnumerable<BriefRow> rows =
            from total in result.Estimated().Take(MostEstimatesFirst)
            let value = Latest(total)
            select new BriefRow(Scenario.Title(total), [Figure.Between(value.Median, value.Low, value.High)]);
        string note = $"Medians and 90% intervals. {text.Caveat()}";
        var estimates = new BriefTable(Clock.Moment(result.Latest.Time), ["estimate"], [.. rows], note);
        Chart? first = Observed().FirstOrDefault();
        return new Brief(answer[0].Text, remarks, first, "The forecast assumes that nothing new is done.", estimates);
    }

    /// <summary>The intervals of elements give none for their total, which is that of their medians.</summary>
    private CredibleInterval Latest(Total total) => total.Family is null
        ? result.Estimates[^1].Values[total.Name]
        : new(total.Of(member => result.Estimates[^1].Values[member.Name].Median), double.NaN, double.NaN);

    private IEnumerable<Chart> Observed()
    {
        ImmutableArray<Observation> all = Scenario.Inference!.Observations;
        ILookup<string, SeriesReport> reports = result.History.Reports.ToLookup(report => report.Name);
        Observation[] seen = [.. all.Where(observation => reports.Contains(observation.Name))];
        return Totals.Group(seen.Select(observation => observation.Name)).SelectMany(total => total.Family is null
            ? Observed(seen[total.Place], [.. reports[total.Name]])
            : Scenario.Folded(
                [total], each => Fitted(seen[each.Place], [.. reports[each.Name]], showsForecast: true), "reported"));
    }

    private IEnumerable<Chart> Observed(Observation observation, SeriesReport[] reports)
    {
        double recent = result.Latest.Time - (RecentPeriods * Clock.Period);
        if (recent > 0.5 * result.Latest.Time && reports[^1].End > recent)
        {
            Chart latest = Fitted(observation, [.. reports.Where(report => report.End > recent)], showsForecast: true);
            yield return latest with { Title = $"{latest.Title}, lately" };
            yield return Fitted(observation, reports, showsForecast: false);
        }
        else
        {
            yield return Fitted(observation, reports, showsForecast: true);
        }
    }

    private Chart Fitted(Observation observation, SeriesReport[] reports, bool showsForecast)
    {
        string name = observation.Name;
        StateEstimate[] fits = [.. result.Estimates.Where(at => at.Time >= reports[0].End && at.Fitted.ContainsKey(name))];
        ReportForecast[] ahead = [.. result.Forecasts.Where(forecast => showsForecast && forecast.Name == name)];
        double interval = reports.Select(report => report.End - report.Start).Order().ElementAt(reports.Length / 2);

        // A total is drawn in the middle of the reports that make it up, at the size of one.
        double[] times = [.. ahead.Select(next => observation.IsCount ? (next.Start + interval + next.End) / 2 : next.End)];
        IEnumerable<(double, double)> points = reports.Select(report => (report.End, report.Value!.Value));
        Chart chart = Clock.Chart(
            name,
            Clock.Line("fit", LineRole.Series, fits.Select(at => (at.Time, at.Fitted[name].Median))),
            Clock.Line("reported", LineRole.Points, points) with { Style = ClockCharts.Black },
            Clock.Line("forecast", LineRole.Series, times.Zip(Ahead(0.5))) with { Style = Orange });
        bool dwarfsReports = reports.All(report => report.Value > 0)
            && Ahead(0.95).Any(high => high > 4 * reports.Max(report => report.Value));
        return chart with
        {
            ValueScale = dwarfsReports ? Scale.Logarithmic : Scale.Linear,
            Bands =
            [
                Clock.Band("90% of fit", fits.Select(at => (at.Time, at.Fitted[name]))),
                .. from fan in new[] { (Name: "90%", Low: 0.05, High: 0.95), (Name: "50%", Low: 0.25, High: 0.75) }
                   where ahead.Length > 0
                   select new ChartBand(
                       fan.Name, [.. times.Select(Clock.Position)], [.. Ahead(fan.Low)], [.. Ahead(fan.High)], Orange),
            ],
        };

        IEnumerable<double> Ahead(double level) => ahead.Select(next =>
            next.QuantileAt(level) * (observation.IsCount ? interval / (next.End - next.Start) : 1));
    }

    private Chart Estimated(string name)
    {
        (double Time, CredibleInterval Value)[] values =
            [.. result.Estimates.Where(at => at.Values.ContainsKey(name)).Select(at => (at.Time, at.Values[name]))];
        LineRole role = values.Length > 1 ? LineRole.Result : LineRole.Samples;
        Chart chart = Clock.Chart(name, Clock.Line("", role, values.Select(at => (at.Time, at.Value.Median))));
        return chart with { Bands = [Clock.Band("", values)] };
    }

    /// <summary>The limited quantities as the plan predicts them, for a feed that has no bands to show.</summary>
    private IEnumerable<Chart> Planned()
    {
        if (result.Current is not { } advice)
        {
            return [];
        }

        (Scenario model, Trajectory path) = Advice.Planned(Scenario, advice.Policy);
        IEnumerable<Chart> constraints = new TrajectoryCharts(model, new Course("plan", LineRole.FixedPlan, path)).Constraints();
        return constraints.Select(chart => Clock.Placed(chart with
        {
            Lines = [.. chart.Lines.Select(line => line with { Times = [.. line.Times.Select(Clock.Position)] })],
            Map = chart.Map is { } map ? map with { Times = [.. map.Times.Select(Clock.Position)] } : null,
        }));
    }

    private IEnumerable<Chart> Controls() => result.Advised.Count == 0
        ? []
        : Scenario.Folded(Totals.Controls, control => Control(control.Name, control.Place), "plan", FamilyCharts.FullRows);

    private Chart Control(string name, int j)
    {
        Schedule? plan = result.Current?.Policy.Plan.Schedule;
        IEnumerable<AppliedSpan> applied = result.History.Applied.Where(span => span.Name == name);
        IEnumerable<double> edges = result.Advised.Select(given => given.Step.Time).Append(result.Advised[^1].End);
        Chart chart = Clock.Chart(
            name,
            Clock.Line("applied", LineRole.Nominal, applied.Select(span => (span.End, span.Value))),
            new("advised", LineRole.Result, [.. edges.Select(Clock.Position)],
                [.. result.Advised.Select(given => given.Controls[j])]),
            new("plan", LineRole.FixedPlan, [.. plan?.Times.Select(Clock.Position) ?? []], plan?.Controls[j] ?? []));
        return chart with { Markers = [new("", Clock.Position(result.Latest.Time))] };
    }

    private Table Forecasts() => new(
        ["forecast of", "until", "median", "5%", "95%"],
        result.Forecasts.Where(next => Totals.Find(next.Name) is null).Select(next => (Cell[])
        [
            next.Name, Clock.Moment(next.End), .. ((double[])[0.5, 0.05, 0.95]).Select(level =>
                Figures.Rounded(next.QuantileAt(level))),
        ]));

    private Table LatestEstimates() => new(
        [Clock.Moment(result.Latest.Time), "estimate", "5%", "95%"],
        from total in result.Estimated()
        let value = Latest(total)
        select (Cell[])[Scenario.Title(total), .. new[] { value.Median, value.Low, value.High }.Select(Figures.Rounded)]);
}

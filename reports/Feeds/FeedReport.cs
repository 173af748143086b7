using EpiMpc.Estimation;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Feeds;

namespace EpiMpc.Reports.Feeds;

/// <summary>The page of a feed.</summary>
internal sealed class FeedReport(FeedResult result)
{
    private const int RecentPeriods = 10;
    private const int Orange = 1;
    private const int Black = 6;

    private Scenario Scenario => result.Scenario;

    /// <param name="location">For the forecast file's column of that name.</param>
    public Report Build(string location)
    {
        var text = new FeedText(result);
        Section[] sections =
        [
            new(
                "Reports and forecast",
                "The forecast assumes that nothing new is done. Counts are drawn per reporting interval, and the table has "
                + $"each period's total. {text.Skill()}",
                Scenario.Inference!.Observations.SelectMany(Observed),
                Forecasts()),
            new(
                "Estimates",
                "Each estimate uses only the reports up to its own date. The bands are 90% intervals.",
                result.Names.Select(Estimated),
                LatestEstimates()),
            new(
                "Advice",
                "Past advice is not assumed to have been followed. The plan is what the latest advice expects to do next.",
                Advised()),
            new("Cautions", "What the estimator said along the way.", [], new Table(
                ["at", "caution"],
                result.Cautions.Reverse().Select(said => (Cell[])[result.Clock.Moment(said.Time), said.Text]))),
        ];
        return new Report(Scenario, [.. text.Answer(), text.Caveat()], sections, new FeedTables(result, location).Files());
    }

    private IEnumerable<Chart> Observed(Observation observation)
    {
        SeriesReport[] reports = [.. result.History.Reports.Where(report => report.Name == observation.Name)];
        if (reports.Length == 0)
        {
            yield break;
        }

        double recent = result.Latest.Time - (RecentPeriods * result.Clock.Period);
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
        ReportForecast[] ahead = [.. result.Latest.Policy.Forecasts.Where(forecast => showsForecast && forecast.Name == name)];
        double interval = reports.Select(report => report.End - report.Start).Order().ElementAt(reports.Length / 2);

        // A total is drawn in the middle of the reports that make it up, at the size of one.
        double[] times = [.. ahead.Select(next => observation.IsCount ? (next.Start + interval + next.End) / 2 : next.End)];
        Chart chart = Of(
            name,
            Line("fit", LineRole.Series, fits.Select(at => (at.Time, at.Fitted[name].Median))),
            Line("reported", LineRole.Points, reports.Select(report => (report.End, report.Value!.Value))) with { Style = Black },
            Line("forecast", LineRole.Series, times.Zip(Ahead(0.5))) with { Style = Orange });
        bool dwarfsReports = reports.All(report => report.Value > 0)
            && Ahead(0.95).Any(high => high > 4 * reports.Max(report => report.Value));
        return chart with
        {
            ValueScale = dwarfsReports ? Scale.Logarithmic : Scale.Linear,
            Bands =
            [
                Band("90% of fit", fits.Select(at => (at.Time, at.Fitted[name]))),
                .. from fan in new[] { (Name: "90%", Low: 0.05, High: 0.95), (Name: "50%", Low: 0.25, High: 0.75) }
                   where ahead.Length > 0
                   select new ChartBand(
                       fan.Name, [.. times.Select(result.Clock.Position)], [.. Ahead(fan.Low)], [.. Ahead(fan.High)], Orange),
            ],
        };

        IEnumerable<double> Ahead(double level) => ahead.Select(next =>
            FeedResult.Quantile(next, level) * (observation.IsCount ? interval / (next.End - next.Start) : 1));
    }

    private Chart Estimated(string name)
    {
        (double Time, CredibleInterval Value)[] values =
            [.. result.Estimates.Where(at => at.Values.ContainsKey(name)).Select(at => (at.Time, at.Values[name]))];
        LineRole role = values.Length > 1 ? LineRole.Result : LineRole.Samples;
        return Of(name, Line("", role, values.Select(at => (at.Time, at.Value.Median)))) with { Bands = [Band("", values)] };
    }

    private IEnumerable<Chart> Advised() => result switch
    {
        { Current: { } advice } => Planned(advice),
        { Advised.Count: > 0 } => Controls(null),
        _ => [],
    };

    private IEnumerable<Chart> Planned(Advice advice)
    {
        (Scenario model, Trajectory path) = Advice.Planned(Scenario, advice.Policy);
        IEnumerable<Chart> constraints = new TrajectoryCharts(model, new Course("plan", LineRole.FixedPlan, path)).Constraints();
        return
        [
            .. Controls(path),
            .. constraints.Select(chart => Placed(chart with
            {
                Lines = [.. chart.Lines.Select(line => line with { Times = [.. line.Times.Select(result.Clock.Position)] })],
            })),
        ];
    }

    private IEnumerable<Chart> Controls(Trajectory? plan) => Scenario.Controls.Select((control, j) => Of(
        control.Name,
        Line("applied", LineRole.Nominal, result.History.Applied.Where(span => span.Name == control.Name)
            .Select(span => (span.End, span.Value))),
        new("advised", LineRole.Result,
            [.. result.Advised.Select(given => given.Step.Time).Append(result.Advised[^1].End).Select(result.Clock.Position)],
            [.. result.Advised.Select(given => given.Controls[j])]),
        new("plan", LineRole.FixedPlan, [.. plan?.Times.Select(result.Clock.Position) ?? []], plan?.Controls[j] ?? [])) with
    {
        Markers = [new("latest report", result.Clock.Position(result.Latest.Time))],
    });

    private Table Forecasts() => new(
        ["forecast of", "until", "median", "5%", "95%"],
        result.Latest.Policy.Forecasts.Select(next => (Cell[])
        [
            next.Name, result.Clock.Moment(next.End), .. ((double[])[0.5, 0.05, 0.95]).Select(level =>
                FeedText.Rounded(FeedResult.Quantile(next, level))),
        ]));

    private Table LatestEstimates() => new(
        [result.Clock.Moment(result.Latest.Time), "estimate", "5%", "95%"],
        from name in result.Names
        let value = result.Estimates[^1].Values[name]
        select (Cell[])[Scenario.Title(name), .. new[] { value.Median, value.Low, value.High }.Select(FeedText.Rounded)]);

    private Chart Of(string name, params ChartLine[] lines) =>
        Placed(new(Scenario.Title(name), "", Scenario.Axis(name), [.. lines.Where(line => !line.Values.IsEmpty)]));

    private Chart Placed(Chart chart) => result.Clock.Start is null
        ? chart with { XAxis = Scenario.TimeAxis() }
        : chart with { XAxis = "", XScale = Scale.Dates };

    private ChartLine Line(string name, LineRole role, IEnumerable<(double Time, double Value)> points) =>
        new(name, role, [.. points.Select(at => result.Clock.Position(at.Time))], [.. points.Select(at => at.Value)]);

    private ChartBand Band(string name, IEnumerable<(double Time, CredibleInterval Value)> points) => new(
        name,
        [.. points.Select(at => result.Clock.Position(at.Time))],
        [.. points.Select(at => at.Value.Low)],
        [.. points.Select(at => at.Value.High)]);
}

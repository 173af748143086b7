using System.Collections.Immutable;
using EpiMpc.Control.Plants;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Summaries;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports;

/// <summary>What the controller of a simulated run believed, against the truth.</summary>
internal sealed class EstimateReport(Scenario scenario, IReadOnlyList<RunStep> steps)
{
    private const int MostParametersNamed = 3;

    private readonly ILookup<string, (double Time, CheckedEstimate Value)> _byName =
        steps.SelectMany(step => step.Estimates.Select(value => (step.Time, Value: value))).ToLookup(each => each.Value.Name);

    private IEnumerable<SeriesReport> Sent => steps.SelectMany(step => step.Reports);

    public Table Estimates => new(
        ["time", "name", "mean", "low", "high", "truth"],
        steps.SelectMany(step => step.Estimates.Select(Cell[] (each) =>
            [step.Time, each.Name, each.Estimate.Median, each.Estimate.Low, each.Estimate.High, each.Truth])));

    public Table Reports => new(
        ["name", "start", "end", "value"],
        Sent.Select(Cell[] (report) => [report.Name, report.Start, report.End, report.Value ?? double.NaN]));

    public IEnumerable<string> Verdict() => Totals.Of(scenario)
        .Group(scenario.Parameters.Select(parameter => parameter.Name).Where(_byName.Contains))
        .Take(MostParametersNamed).Select(Verdict);

    public Section[] Sections() =>
    [
        new(
            "Estimates",
            "What the controller believed at each sample, from what it had been sent until then.",
            scenario.Folded(
                _byName.Where(series => series.Any(each => each.Value.Estimate.Low < each.Value.Estimate.High))
                    .Select(series => series.Key),
                ChartOf)),
        new(
            "Reports",
            "What the plant sent in place of its states.",
            ReportCharts()),
    ];

    private IEnumerable<Chart> ReportCharts()
    {
        ILookup<string, SeriesReport> sent = Sent.ToLookup(report => report.Name);
        return scenario.Folded(sent.Select(series => series.Key), name => Named(name, new ChartLine(
            "",
            LineRole.Samples,
            [.. sent[name].Select(report => report.End)],
            [.. sent[name].Select(report => report.Value!.Value)])));
    }

    private string Verdict(Total parameter)
    {
        (double time, CheckedEstimate first) = _byName[parameter.Members[0].Name].Last();
        int held = parameter.Members.Select(Last)
            .Count(each => each.Estimate.Low <= each.Truth && each.Truth <= each.Estimate.High);
        string interval = parameter.Family is null
            ? $"90% interval {Number(first.Estimate.Low, 4)} to {Number(first.Estimate.High, 4)}"
            : $"{held} of {parameter.Members.Length} 90% intervals held their truth";
        return $"At {scenario.Moment(time)} the estimate of {parameter.Heading()} was "
            + $"{Number(parameter.Of(member => Last(member).Estimate.Median), 4)} ({interval}); "
            + $"the truth was {Number(parameter.Of(member => Last(member).Truth), 4)}.";

        CheckedEstimate Last(Member member) => _byName[member.Name].Last().Value;
    }

    private Chart ChartOf(string name)
    {
        IEnumerable<(double Time, CheckedEstimate Value)> series = _byName[name];
        ImmutableArray<double> times = [.. series.Select(each => each.Time)];
        Chart chart = Named(
            name,
            new ChartLine("truth", LineRole.FixedPlan, times, Values(value => value.Truth)),
            new ChartLine("estimate", LineRole.Result, times, Values(value => value.Estimate.Median)));
        return chart with
        {
            Bands = [new("90% interval", times, Values(value => value.Estimate.Low), Values(value => value.Estimate.High))],
        };

        ImmutableArray<double> Values(Func<CheckedEstimate, double> part) => [.. series.Select(each => part(each.Value))];
    }

    private Chart Named(string name, params ChartLine[] lines) => Chart.OverTime(scenario, name, lines);
}

using EpiMpc.Estimation;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Reports;

/// <summary>What a stored run was told and what it believed, step by step. A revision stands beside what it revised.</summary>
internal sealed class StoredEstimates(Scenario scenario)
{
    private readonly List<(int Step, SeriesReport Report)> _reports = [];
    private readonly List<(int Step, AppliedSpan Span)> _applied = [];
    private readonly List<(int Step, StateEstimate Estimate)> _estimates = [];
    private readonly List<(int Step, ReportForecast Forecast)> _forecasts = [];

    public bool HasReports => _reports.Count > 0;

    public void Add(int step, IEnumerable<SeriesReport> reports, IEnumerable<AppliedSpan> applied, Control.Policy policy)
    {
        _reports.AddRange(reports.Select(report => (step, report)));
        _applied.AddRange(applied.Select(span => (step, span)));
        _estimates.AddRange(policy.Estimates.Select(estimate => (step, estimate)));
        _forecasts.AddRange(policy.Forecasts.Select(forecast => (step, forecast)));
    }

    public Section Section()
    {
        StateEstimate[] latest =
            [.. _estimates.Select(entry => entry.Estimate).Reverse().DistinctBy(at => at.Time).OrderBy(at => at.Time)];
        return new Section(
            "Estimates",
            "Each uses only the samples up to its own time, as last revised. Bands hold 90%.",
            scenario.Folded(
                (latest.LastOrDefault()?.Values.Keys ?? []).Order(StringComparer.Ordinal),
                name => ChartOf(name, [.. latest.Where(at => at.Values.ContainsKey(name))])));
    }

    /// <summary>Returns the files that have any row.</summary>
    public IEnumerable<KeyValuePair<string, Table>> Files() => new Dictionary<string, Table>
    {
        ["reports.csv"] = Reports(),
        ["applied.csv"] = new(
            ["step", "name", "start", "end", "value"],
            _applied.Select(Cell[] (entry) => [entry.Step, entry.Span.Name, entry.Span.Start, entry.Span.End, entry.Span.Value])),
        ["estimates.csv"] = new(
            ["step", "time", "name", "mean", "low", "high"],
            _estimates.SelectMany(entry => entry.Estimate.Values.OrderBy(pair => pair.Key, StringComparer.Ordinal).Select(
                Cell[] (pair) =>
                    [entry.Step, entry.Estimate.Time, pair.Key, pair.Value.Median, pair.Value.Low, pair.Value.High]))),
        ["forecasts.csv"] = new(
            ["step", "name", "start", "end", "level", "quantile"],
            _forecasts.SelectMany(entry => entry.Forecast.Levels.Zip(entry.Forecast.Quantiles, Cell[] (level, quantile) =>
                [entry.Step, entry.Forecast.Name, entry.Forecast.Start, entry.Forecast.End, level, quantile]))),
    }.Where(file => file.Value.Rows.Any());

    private Table Reports()
    {
        var bounds = new BoundColumns(_reports.Select(entry => entry.Report));
        return new(
            ["step", "name", "start", "end", "value", "as_of", .. bounds.Headings],
            _reports.Select(Cell[] (entry) =>
            [
                entry.Step, entry.Report.Name, entry.Report.Start, entry.Report.End, entry.Report.Value ?? double.NaN,
                FormattableString.Invariant($"{entry.Report.AsOf:yyyy-MM-dd}"), .. bounds.Of(entry.Report),
            ]));
    }

    private Chart ChartOf(string name, StateEstimate[] estimates)
    {
        var line = new ChartLine(
            "estimate", LineRole.Result, [.. estimates.Select(at => at.Time)],
            [.. estimates.Select(at => at.Values[name].Median)]);
        var band = new ChartBand(
            "90%", line.Times,
            [.. estimates.Select(at => at.Values[name].Low)], [.. estimates.Select(at => at.Values[name].High)]);
        return Chart.OverTime(scenario, name, line) with { Bands = [band] };
    }
}

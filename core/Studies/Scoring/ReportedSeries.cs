using EpiMpc.Estimation.Data;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Studies.Scoring;

/// <summary>A series' figures as they were published, with no repair. Its times are those of forecasts.</summary>
internal sealed class ReportedSeries(IReadOnlyList<SeriesReport> reports, bool isCount)
{
    private readonly PeriodTotals _totals = new(reports, isCount);

    /// <summary>The figure for a period; NaN unless all of it is reported.</summary>
    public double Over(double end, double length) => _totals.Over(end, length) ?? double.NaN;

    /// <summary>The figures of the period that ends at a time and of each before it, latest first.</summary>
    public IEnumerable<double> Back(double end, double length)
    {
        double first = reports.Select(report => report.End).DefaultIfEmpty(end).Min();
        int periods = Math.Max(0, (int)Math.Round((end - first) / length) + 1);
        return Enumerable.Range(0, periods).Select(back => Over(end - (back * length), length));
    }
}

using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation.Data;

/// <summary>One series' reports, to be added up over the periods of forecasts.</summary>
internal sealed class PeriodTotals
{
    private readonly SeriesReport[] _reports;
    private readonly double[] _ends;
    private readonly bool _isCount;

    public PeriodTotals(IEnumerable<SeriesReport> reports, bool isCount)
    {
        _reports = [.. reports.Where(report => report.Value is not null).OrderBy(report => report.End)];
        _ends = Array.ConvertAll(_reports, report => report.End);
        _isCount = isCount;
    }

    /// <summary>The level at the end, or the total of reports that tile the period; null where there are none.</summary>
    public double? Over(double end, double length)
    {
        double total = 0;
        double reached = end;
        double slack = ReportTable.Slack * length;
        int found = Array.BinarySearch(_ends, end + slack);
        for (int i = found >= 0 ? found : ~found - 1; i >= 0 && Math.Abs(_ends[i] - reached) <= slack; i--)
        {
            total += _reports[i].Value!.Value;
            reached = _reports[i].Start;
            if (!_isCount || Math.Abs(reached - (end - length)) <= slack)
            {
                return total;
            }
        }

        return null;
    }
}

namespace EpiMpc.Estimation.Model;

/// <summary>
/// The factor by which weekdays change a count's total over a week: their mean, weighted by each day's count. It is 1 for a
/// level, and for any other length of time.
/// </summary>
/// <param name="series">The series, whose reading counts from the start.</param>
/// <param name="days">The length of time, in days.</param>
internal sealed class WeekdayAverage(SeriesLayout series, double days)
{
    /// <summary>A time within this many days of a week is one, since times come rounded.</summary>
    private const double WeekTolerance = 0.1;

    private double _total;
    private double _weightedTotal;

    public double Factor => _total > 0 && _weightedTotal > 0 ? _weightedTotal / _total : 1;

    /// <summary>Takes the variables' positions at the end of one more day.</summary>
    public void Add(double[] positions, double endInDays)
    {
        bool isWeek = Math.Abs(days - SeriesLayout.DaysInWeek) < WeekTolerance;
        if (isWeek && series is { Weekdays: not null, Observation.IsCount: true })
        {
            double reached = Coordinate.Logarithm.ValueAt(positions[series.Reading]);
            _weightedTotal += (reached - _total) * Math.Exp(positions[series.WeekdayAt(endInDays)]);
            _total = reached;
        }
    }
}

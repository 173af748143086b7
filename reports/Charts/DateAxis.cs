using System.Globalization;
using OxyPlot.Axes;

namespace EpiMpc.Reports.Charts;

/// <summary>An axis of day numbers, with ticks on whole days, months or years.</summary>
internal sealed class DateAxis : LinearAxis
{
    private const int MostTicks = 5;
    private static readonly int[] DaySteps = [1, 2, 7, 14];
    private static readonly int[] MonthSteps = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1_200, 6_000, 24_000];
    private readonly double[] _ticks;
    private readonly string _format;

    public DateAxis(double first, double last)
    {
        Minimum = first;
        Maximum = last;
        DateOnly from = Date(Math.Ceiling(first));
        DateOnly to = Date(last);
        int span = Math.Max(0, to.DayNumber - from.DayNumber);
        int days = Array.Find(DaySteps, step => span < step * MostTicks);

        // A month with its year is a longer label, so fewer fit.
        int months = MonthSteps.First(step => span < 30.5 * step * (step < 12 ? MostTicks - 1 : MostTicks));
        IEnumerable<int> ticks = days > 0
            ? Enumerable.Range(from.DayNumber, span + 1).Where(day => day % days == 0)
            : Enumerable.Range(12 * from.Year, 12 * (to.Year - from.Year + 1)).Where(month => month % months == 0)
                .Select(month => new DateOnly(month / 12, (month % 12) + 1, 1).DayNumber);
        _ticks = [.. ticks.Where(day => day >= first && day <= last).Select(day => (double)day)];
        _format = (days, months) switch { ( > 0, _) => "d MMM", (_, < 12) => "MMM yyyy", _ => "yyyy" };
        Years = days == 0 ? "" : string.Join(" to ", new[] { from.Year, to.Year }.Distinct());
    }

    /// <summary>The years shown, if the labels leave them out.</summary>
    public string Years { get; }

    public IEnumerable<double> Ticks => _ticks;

    public string Label(double day) => Date(day).ToString(_format, CultureInfo.InvariantCulture);

    public override void GetTickValues(
        out IList<double> majorLabelValues, out IList<double> majorTickValues, out IList<double> minorTickValues)
    {
        majorLabelValues = _ticks;
        majorTickValues = _ticks;
        minorTickValues = [];
    }

    private static DateOnly Date(double day) => DateOnly.FromDayNumber((int)Math.Clamp(day, 0, DateOnly.MaxValue.DayNumber));
}

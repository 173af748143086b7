using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Reading;

/// <summary>
/// Explains each negative count, which in a running total is a fall. The explanations are tried in this order:
/// <list type="number">
/// <item>A dip or a spike, if joining it to the count that undoes it gives a rate nearer the usual one.</item>
/// <item>A restart, if the new total is of the size of one period's count.</item>
/// <item>A small correction amid small counts, which stays negative and is later taken off the counts before.</item>
/// <item>A correction of reports of unknown date. Those stand, and the period's own count is unknown.</item>
/// </list>
/// </summary>
/// <param name="series">What the counts are of.</param>
/// <param name="counts">Is changed in place.</param>
/// <param name="findings">Takes what was decided.</param>
internal sealed class Falls(Series series, List<SeriesPoint> counts, List<Finding> findings)
{
    // A count this small says little. It is also added to both sides of a ratio, which keeps chance from making that large.
    private const double SmallCount = 5;

    // A week of days evens out the weekdays. Of longer periods two are enough, as more would lag behind the trend.
    private const int Week = 7;
    private const int LongPeriods = 2;

    // The first total after a restart is believed as a count between these multiples of the usual one.
    private const double LeastShare = 0.4;
    private const double MostShare = 3;

    // A total smaller than this may well lose most of its cases when they are reclassified, so only a new year restarts it.
    private const double LeastSeason = 30;

    // A last rise is in doubt at this many times the highest of the recent ones, of which there must be a few.
    private const double JumpRatio = 4;
    private const int FewestBeforeJump = 4;

    // A fall takes back a spike if it leaves at most this share of it, or no more than the usual count.
    private const double LargestRemainder = 0.9;

    private readonly Dictionary<double, SeriesPoint> _totals =
        series.Kind == SeriesKind.Cumulative ? series.Points.ToDictionary(point => point.End) : [];

    private int Window => series.IsDated && series.Step >= Week ? LongPeriods : Week;

    private int Last => counts.FindLastIndex(count => count.HasFigure);

    public void Mend()
    {
        for (int i = 0; i < counts.Count; i++)
        {
            if (counts[i].Value < 0)
            {
                i = Explain(i);
            }
        }

        if (_totals.Count > 0 && Last is > 0 and var last && IsJump(last))
        {
            Hold(last);
        }
    }

    /// <summary>Returns the place of the count afterwards.</summary>
    private int Explain(int i)
    {
        SeriesPoint count = counts[i];
        double fall = -count.Value!.Value;
        double usual = (UsualRate(i, i) ?? 0) * count.Length;
        if (fall < SmallCount && usual < Backlogs.HighCount)
        {
            return i;
        }

        if (new[] { FindReversal(i, 1), FindReversal(i, -1) }.MaxBy(join => join.Gain) is { Gain: > 0 } best)
        {
            Anomaly anomaly = best.First == i ? Anomaly.Dip : Anomaly.Spike;
            findings.AddRange(counts[best.First..best.Last].Select(wrong => new Finding(anomaly, Published(wrong))));
            counts[best.Last] = Joined(best.First, best.Last);
            counts.RemoveRange(best.First, best.Last - best.First);
            return best.First;
        }

        double? total = _totals.Count > 0 ? _totals[count.End].Value : null;
        bool isOneCount = total >= 0 && total <= (MostShare * usual) + Backlogs.HighCount;
        bool isNewYear = IsNewYear(count) && total <= Math.Max(fall, 2 * usual);
        bool isRestart = isOneCount && (isNewYear || (total <= fall / 2 && total + fall >= LeastSeason));
        if (!isRestart && fall < Backlogs.HighCount && usual < Backlogs.HighCount)
        {
            return i;
        }

        if (i == Last && total is not null && !(isRestart && total > 0 && IsNewYear(count)))
        {
            Hold(i);
        }
        else if (isRestart)
        {
            findings.Add(new Finding(Anomaly.Restart, Published(count)));
            counts[i] = count with { Value = usual < Backlogs.HighCount || total >= LeastShare * usual ? total : null };
        }
        else
        {
            findings.Add(new Finding(Anomaly.Correction, count));
            counts[i] = i == Last ? count.HeldBack() : count with { Value = null };
        }

        // What a pause in reporting had left for this period to make up is lost with it.
        for (int k = i - 1; k >= 0 && counts[k].Value == 0 && counts[i].Value is null && usual >= Backlogs.HighCount; k--)
        {
            counts[k] = counts[k] with { Value = null };
        }

        return i;
    }

    /// <summary>
    /// The counts from a fall, forwards or backwards, to the first that makes up for it. The gain is how much nearer to the usual
    /// rate they are together than that one is alone, in logarithms.
    /// </summary>
    private (int First, int Last, double Gain) FindReversal(int fall, int direction)
    {
        double sum = counts[fall].Value!.Value;
        int moves = 0;
        for (int k = fall + direction; k >= 0 && k < counts.Count && moves < Week; k += direction)
        {
            int later = Math.Max(k, k - direction);
            if (counts[k].Value is not { } value || counts[later].Start != counts[later - 1].End)
            {
                break;
            }

            sum += value;
            moves += value == 0 ? 0 : 1;
            if (sum >= 0)
            {
                // A rise that mostly stands is no spike. If it is too high, it is a backlog.
                if (direction < 0 && sum > LargestRemainder * value && Excess(Joined(k, fall), UsualRate(k, fall) ?? 0) > 0)
                {
                    break;
                }

                int first = Math.Min(fall, k);
                int last = Math.Max(fall, k);
                double rate = UsualRate(first, last) ?? 0;
                double left = Excess(Joined(first, last), rate);

                // A backlog that happens to be beside a small correction is not undone by it.
                bool isUndone = sum <= value / 2 || left < Math.Log(2);
                return (first, last, isUndone ? Excess(counts[k], rate) - Math.Abs(left) : 0);
            }
        }

        return default;
    }

    private static double Excess(SeriesPoint count, double rate) =>
        Math.Log((count.Value!.Value + SmallCount) / ((rate * count.Length) + SmallCount));

    private SeriesPoint Joined(int first, int last) => counts[last] with
    {
        Start = counts[first].Start,
        Value = counts[first..(last + 1)].Sum(count => count.Value),
        AsOf = counts[first..(last + 1)].Max(count => count.AsOf),
    };

    /// <summary>The rate just before some counts or, at the start of the series, just after them.</summary>
    private double? UsualRate(int first, int last)
    {
        return Rate(Before(first)) ?? Rate(counts.Skip(last + 1));

        double? Rate(IEnumerable<SeriesPoint> near) =>
            near.Where(count => count.Value >= 0).Take(Window).ToArray() is [_, ..] some
                ? some.Sum(count => count.Value) / some.Sum(count => count.Length)
                : null;
    }

    private IEnumerable<SeriesPoint> Before(int i) => Enumerable.Range(1, i).Select(back => counts[i - back]);

    private bool IsJump(int i)
    {
        double pause = Before(i).TakeWhile(count => count.Value == 0).Sum(count => count.Length);
        double[] rates =
            [.. Before(i).Where(count => count.Value > 0).Take(Week).Select(count => count.Value!.Value / count.Length)];
        return rates.Length >= FewestBeforeJump && counts[i].Value >= JumpRatio * Backlogs.HighCount
            && counts[i].Value / (counts[i].Length + pause) > JumpRatio * rates.Max();
    }

    /// <summary>A year's first week or month may be reported some days after it has begun.</summary>
    private bool IsNewYear(SeriesPoint count) => series.IsDated && count.Date.DayOfYear <= count.Length + series.Step;

    private void Hold(int i)
    {
        findings.Add(new Finding(Anomaly.Unconfirmed, Published(counts[i])));
        counts[i] = counts[i].HeldBack();
    }

    private SeriesPoint Published(SeriesPoint count) => _totals.GetValueOrDefault(count.End, count);
}

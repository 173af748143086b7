using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Reading;

/// <summary>Works out whether the events of blank periods are lost, none, or carried into the next count.</summary>
internal static class Blanks
{
    // How many counts on each side of a gap show the level, and the most periods across which a level says anything.
    private const int Neighbours = 3;
    private const int LongestGap = 31;

    // Counts after gaps must exceed their neighbours by this factor, and by this many Poisson standard deviations.
    private const double LeastRatio = 1.6;
    private const double Deviations = 4;

    // This many gaps make a rhythm, and a gap this long is not outgrown by an epidemic.
    private const int FewestForPattern = 3;

    /// <summary>Does what the user has asked. A blank in a running total is always carried by the next rise.</summary>
    public static void Apply(List<SeriesPoint> points, BlankRule? rule, SeriesKind kind)
    {
        if (rule == BlankRule.Carried && kind == SeriesKind.Incidence)
        {
            Carry(points, Gaps(points), []);
        }
        else if (rule == BlankRule.Zero && kind != SeriesKind.Cumulative)
        {
            for (int i = 0; i < points.Count; i++)
            {
                points[i] = points[i].Mark == Mark.Blank ? points[i].With(new Figure(0)) : points[i];
            }
        }
    }

    /// <summary>
    /// Gaps of one length are judged together, by the counts after them against the counts nearby that follow no gap. Where there
    /// are none of those, the blanks are the series' rhythm, and are read as if their rows were absent.
    /// </summary>
    public static void CarryWhereLikely(List<SeriesPoint> points, double step, List<Finding> findings)
    {
        List<Gap> gaps = Gaps(points).FindAll(gap => gap.Length <= LongestGap);
        if (gaps.Count == 0)
        {
            return;
        }

        Dictionary<int, bool?> byLength =
            gaps.GroupBy(gap => gap.Length).ToDictionary(same => same.Key, same => AreCarried(points, same));
        bool hasOneStep = Enumerable.Range(0, points.Count).Any(i => IsOneStep(points, i));
        bool isRhythm = !hasOneStep
            && (gaps.Count >= FewestForPattern || (step == 1 && gaps.All(gap => gap.Length >= FewestForPattern)));
        bool areCarriedOverall = AreCarried(points, gaps) ?? isRhythm;
        Carry(points, gaps.FindAll(gap => gap.First > 0 ? byLength[gap.Length] ?? areCarriedOverall : isRhythm), findings);
    }

    /// <summary>Whether the counts after some gaps hold the gaps' events; null if none has neighbours to show it.</summary>
    private static bool? AreCarried(List<SeriesPoint> points, IEnumerable<Gap> gaps)
    {
        double found = 0;
        double ifLost = 0;
        double ifCarried = 0;
        foreach (Gap gap in gaps.Where(gap => gap.First > 0))
        {
            double? before = Level(gap.First - 1, -1);
            double? after = Level(gap.Next + 1, 1);

            // Taking the higher side keeps growth from passing for a carried count.
            bool hasLevel = after is not null || (before is not null && gap.Length >= FewestForPattern);
            if (points[gap.Next].Value is { } value && hasLevel)
            {
                double level = Math.Max(before ?? 0, after ?? 0);
                found += value;
                ifLost += level;
                ifCarried += level * (gap.Length + 1);
            }
        }

        double threshold = Math.Max(LeastRatio * ifLost, Math.Sqrt(ifLost * ifCarried));
        return ifLost > 0 ? found > threshold && found - ifLost > Deviations * Math.Sqrt(ifLost + 1) : null;

        double? Level(int from, int direction) => Enumerable.Range(0, Neighbours).Select(k => from + (k * direction))
            .TakeWhile(i => IsOneStep(points, i)).Average(i => points[i].Value);
    }

    /// <summary>Whether a count is known to cover its own period alone. The first may cover any time before it.</summary>
    private static bool IsOneStep(List<SeriesPoint> points, int i) =>
        i > 0 && i < points.Count && points[i].Value >= 0 && !IsBlank(points[i - 1]);

    private static bool IsBlank(SeriesPoint point) => point.Mark is Mark.Blank or Mark.Missing;

    private static List<Gap> Gaps(List<SeriesPoint> points)
    {
        List<Gap> gaps = [];
        int first = 0;
        for (int i = 0; i < points.Count; i++)
        {
            if (!IsBlank(points[i]))
            {
                if (i > first)
                {
                    gaps.Add(new Gap(first, i));
                }

                first = i + 1;
            }
        }

        return gaps;
    }

    /// <summary>
    /// Each count takes the place of its gap. Nothing says since when the first was counted, so if a gap follows it, it covers as
    /// long as the second. Final blanks are still to be reported, as far as a gap has lasted before.
    /// </summary>
    private static void Carry(List<SeriesPoint> points, List<Gap> gaps, List<Finding> findings)
    {
        if (gaps.Count == 0)
        {
            return;
        }

        Dictionary<int, double> starts = gaps.ToDictionary(gap => gap.Next, gap => points[gap.First].Start);
        int opening = points.FindIndex(point => !IsBlank(point));
        if (gaps.Find(gap => gap.First == opening + 1) is { Length: > 0 } second)
        {
            starts[opening] = points[opening].End - (points[second.Next].End - points[opening].End);
        }

        int last = points.FindLastIndex(point => !IsBlank(point));
        int due = Math.Min(points.Count - 1, last + gaps.Max(gap => gap.Length));
        for (int i = last + 1; i <= due; i++)
        {
            points[i] = points[i].HeldBack();
        }

        HashSet<int> covered = [];
        foreach ((int i, double start) in starts.OrderBy(each => each.Key))
        {
            points[i] = points[i] with { Start = start };
            findings.Add(new Finding(Anomaly.Carried, points[i]));
            covered.UnionWith(Enumerable.Range(1, i).Select(back => i - back).TakeWhile(k => points[k].End > start));
        }

        SeriesPoint[] kept = [.. points.Where((_, i) => !covered.Contains(i))];
        points.Clear();
        points.AddRange(kept);
    }

    /// <summary>The blanks from <c>First</c> up to the point at <c>Next</c>, which is not one.</summary>
    private readonly record struct Gap(int First, int Next)
    {
        public int Length => Next - First;
    }
}

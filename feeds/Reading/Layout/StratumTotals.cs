using System.Globalization;
using System.Numerics;
using System.Text.RegularExpressions;

namespace EpiMpc.Feeds.Reading.Layout;

/// <summary>Tells the strata that are totals of others, so that nobody is counted twice.</summary>
internal sealed partial class StratumTotals
{
    // A total may hold a few people whom its parts leave out, such as those of unknown age.
    private const double RelativeTolerance = 0.02;
    private const double LeastAgreement = 0.9;

    // Small counts, or two, add up to a third by chance.
    private const double LeastSignificantSum = 20;
    private const int FewestSignificantTimes = 2;

    // One stratum often outweighs one or two others.
    private const int FewestOutweighed = 3;

    private readonly string[][] _labels;

    // For each stratum, a bit for each column in which it is a total.
    private readonly int[] _masks;

    public StratumTotals(Strata strata)
    {
        _labels = [.. Enumerable.Range(0, strata.Count).Select(strata.Labels)];
        _masks = Array.ConvertAll(
            _labels, labels => labels.Select((label, column) => Headings.Total().IsMatch(label) ? 1 << column : 0).Sum());
    }

    /// <summary>Strata that cover everybody once, in the most detail.</summary>
    public int[] Parts() => Cover(mask => BitOperations.PopCount((uint)mask));

    /// <summary>Strata that cover everybody once, with totals wherever there are any.</summary>
    public int[] Wholes() => Cover(mask => -BitOperations.PopCount((uint)mask));

    /// <summary>Whether the values of a part are, time after time, the sum of the others'.</summary>
    public static bool IsSumOfRest(IEnumerable<(double Part, double Others)> times)
    {
        (double Part, double Others)[] informative = [.. times.Where(time => time.Part > 0 || time.Others > 0)];
        int agreeing = informative.Count(time => Math.Abs(time.Part - time.Others) <= RelativeTolerance * time.Others);
        return informative.Length >= FewestSignificantTimes && informative.Sum(time => time.Others) >= LeastSignificantSum
            && agreeing >= LeastAgreement * informative.Length;
    }

    /// <summary>Finds a total that has a name of its own, as a country has among its regions.</summary>
    /// <param name="times">The value of each stratum, for each time at which all those with a row are known.</param>
    public void FindUnnamed(Dictionary<int, double>[] times)
    {
        for (int column = 0; column < _labels[0].Length; column++)
        {
            HashSet<int> parts = [.. Parts()];
            Dictionary<string, double>[] sums = Array.ConvertAll(times, time => time.Where(each => parts.Contains(each.Key))
                .AggregateBy(each => _labels[each.Key][column], 0.0, (sum, each) => sum + each.Value).ToDictionary());
            ILookup<string, int> members = parts.ToLookup(stratum => _labels[stratum][column]);

            // A total is half of everything, so it is the largest label, or as large as one label that has all its parts.
            IEnumerable<string> largest = sums.SelectMany(time => time).AggregateBy(each => each.Key, 0.0, (sum, each) =>
                sum + each.Value).OrderByDescending(each => each.Value).Take(2).Select(each => each.Key);
            foreach (string label in largest.Where(label => 3 * members[label].Count() <= parts.Count).Take(1))
            {
                if (IsSumOfRest(sums.Where(time => time.Count > 1 && time.ContainsKey(label))
                    .Select(time => (time[label], time.Values.Sum() - time[label]))))
                {
                    Mark(column, label);
                }
            }
        }
    }

    /// <summary>A part that always outweighs several others together may be the total of a file that lists only some.</summary>
    public int? Outweighing(Dictionary<int, double>[] times)
    {
        HashSet<int> parts = [.. Parts()];
        KeyValuePair<int, double>[][] informative = [.. times
            .Select(time => time.Where(each => parts.Contains(each.Key)).ToArray())
            .Where(time => time.Length > FewestOutweighed && time.Any(each => each.Value > 0))];
        if (informative.Length < FewestSignificantTimes)
        {
            return null;
        }

        int largest = informative[^1].MaxBy(each => each.Value).Key;
        return informative.All(time => time.Sum(each => each.Key == largest ? each.Value : -each.Value) >= 0) ? largest : null;
    }

    /// <summary>Two labels of a column that are overlapping bands, such as the ages 0-17 and 5-17.</summary>
    public (string, string)? Overlap(int column)
    {
        (string Label, int From, int To)[] bands = [.. Parts().Select(stratum => _labels[stratum][column]).Distinct()
            .Select(label => Band().Match(label)).Where(match => match.Success)
            .Select(match => (match.Value, Bound(match.Groups["from"], 0), Bound(match.Groups["to"], int.MaxValue))).OrderBy(
                band => (band.Item2, band.Item3))];

        // Bands such as 0-5 and 5-10 share a bound but no people.
        return bands.Zip(bands.Skip(1)).Where(pair => pair.Second.From < pair.First.To)
            .Select(pair => ((string, string)?)(pair.First.Label, pair.Second.Label)).FirstOrDefault();

        static int Bound(Group digits, int open) => digits.Success ? int.Parse(digits.Value, CultureInfo.InvariantCulture) : open;
    }

    private void Mark(int column, string label)
    {
        foreach (int stratum in Enumerable.Range(0, _masks.Length).Where(stratum => _labels[stratum][column] == label))
        {
            _masks[stratum] |= 1 << column;
        }
    }

    /// <summary>Two strata overlap if they agree in every column in which neither is a total.</summary>
    private int[] Cover(Func<int, int> rank)
    {
        List<(int Mask, int[] Strata)> kept = [];
        foreach (IGrouping<int, int> level in Enumerable.Range(0, _masks.Length).GroupBy(stratum => _masks[stratum])
            .OrderBy(level => (rank(level.Key), -level.Count())))
        {
            int[] open = [.. level];
            foreach ((int mask, int[] strata) in kept)
            {
                HashSet<string> covered = [.. strata.Select(stratum => Outside(stratum, mask | level.Key))];
                open = Array.FindAll(open, stratum => !covered.Contains(Outside(stratum, mask | level.Key)));
            }

            kept.Add((level.Key, open));
        }

        return [.. kept.SelectMany(level => level.Strata).Order()];
    }

    private string Outside(int stratum, int mask) =>
        string.Join('\n', _labels[stratum].Where((_, column) => (mask & (1 << column)) == 0));

    [GeneratedRegex(@"^(?:(?<from>[0-9]{1,3}) ?(?:[-–] ?(?<to>[0-9]{1,3})|\+)|< ?(?<to>[0-9]{1,3}))(?: ?(?:y|yrs?|years))?$")]
    private static partial Regex Band();
}

using MathNet.Numerics.Statistics;

namespace EpiMpc.Studies.Scoring;

/// <summary>
/// The yardstick of forecast hubs. Its median is the last figure. Its spread is that of a random walk whose steps are the
/// series' past changes and their negatives, and it does not go below zero unless the series has.
/// </summary>
internal sealed class FlatBaseline
{
    // Walk i takes the step of rank i g^k mod p at its kth period. That is a Korobov lattice, which needs no random numbers,
    // uses every rank once in each period, and holds the mirror image of each walk, so the median stays exactly flat.
    private const int Prime = 1021;

    // Of all generators, this best gives the quantiles of sums of two to seven normal steps: to within 0.05 deviations.
    private const int Generator = 152;

    private readonly double _last;
    private readonly double _floor;
    private readonly int _silentPeriods;
    private readonly double[] _steps;

    private FlatBaseline(double[] figures, int latest)
    {
        _last = figures[latest];
        _floor = figures.Any(figure => figure < 0) ? double.NegativeInfinity : 0;
        _silentPeriods = latest;
        double[] changes = [.. figures.Zip(figures.Skip(1), (later, earlier) => later - earlier).Where(double.IsFinite)];
        double[] both = [.. changes.Concat(changes.Select(change => -change)).DefaultIfEmpty(0).Order()];
        _steps = [.. Enumerable.Range(0, Prime - 1).Select(rank => Quantile(both, rank / (Prime - 2.0)))];
    }

    /// <summary>Null if there is no figure.</summary>
    /// <param name="figures">One for each period, latest first; NaN where there is none.</param>
    public static FlatBaseline? Of(double[] figures) =>
        Array.FindIndex(figures, double.IsFinite) is >= 0 and var latest ? new FlatBaseline(figures, latest) : null;

    /// <summary>The quantiles of the figure that is this many periods after the latest period.</summary>
    public double[] Quantiles(int ahead, IEnumerable<double> levels)
    {
        double[] walks = new double[_steps.Length];
        int multiplier = 1;
        for (int period = 0; period < _silentPeriods + ahead; period++)
        {
            for (int walk = 1; walk < Prime; walk++)
            {
                walks[walk - 1] += _steps[(walk * multiplier % Prime) - 1];
            }

            multiplier = multiplier * Generator % Prime;
        }

        Array.Sort(walks);
        return [.. levels.Select(level => Math.Max(_floor, _last + Quantile(walks, level)))];
    }

    private static double Quantile(double[] sorted, double level) =>
        SortedArrayStatistics.QuantileCustom(sorted, level, QuantileDefinition.R7);
}

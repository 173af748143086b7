using EpiMpc.Numerics;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Model;

/// <summary>Where an observation's own variables are among the filter's.</summary>
/// <param name="Observation">What is observed.</param>
/// <param name="FirstDelay">The first of the stages through which the delay passes it.</param>
/// <param name="Waits">The mean time in each stage.</param>
internal sealed record SeriesLayout(Observation Observation, int FirstDelay, double[] Waits)
{
    public const int DaysInWeek = 7;

    /// <summary>So many stages match a deviation down to a quarter of the mean. Each one is a variable of the filter.</summary>
    private const int MostStages = 16;

    /// <summary>A delay that needs this little more than a whole number of stages does not get another for it.</summary>
    private const double StageTolerance = 0.05;

    /// <summary>A wait is at most this much shorter than an equal share of the mean, so that the chain is not stiff.</summary>
    private const double LargestShortening = 0.9;

    /// <summary>A time up to this share of a day past midnight ends the day before, since times come rounded.</summary>
    private const double DayTolerance = 0.05;

    /// <summary>The variable that a report measures: the delayed level, or the count since its interval began.</summary>
    public int Reading => FirstDelay + Waits.Length;

    /// <summary>The first of seven logarithms of weekday factors, which add up to zero; null if there are none.</summary>
    public int? Weekdays { get; init; }

    /// <summary>Whether its mean cannot be negative, so that its variables are logarithms.</summary>
    public bool IsPositive { get; init; }

    /// <summary>
    /// Exponential waits that add up to the delay's mean m, and to its variance (cm)² where so few can. That takes n = ⌈1/c²⌉
    /// stages. All but the last wait (m/n)(1 - s), with s² = (nc² - 1)/(n - 1), and the last takes the rest.
    /// </summary>
    public static double[] WaitsOf(ReportDelay? delay)
    {
        if (delay is not { Mean: > 0 })
        {
            return [];
        }

        double squaredVariation = Math.Pow(delay.StandardDeviation / delay.Mean, 2);
        int count = (int)Math.Clamp(Math.Ceiling((1 / squaredVariation) - StageTolerance), 1, MostStages);
        double shortening = count == 1 ? 0 : Math.Sqrt(Math.Max((count * squaredVariation) - 1, 0) / (count - 1));
        double wait = delay.Mean / count * (1 - Math.Min(shortening, LargestShortening));
        return [.. Enumerable.Repeat(wait, count - 1), delay.Mean - ((count - 1) * wait)];
    }

    /// <summary>
    /// Independent steps of the weekday factors that keep their sum at zero. The directions are Helmert's orthonormal contrasts,
    /// which give the covariance of seven steps less their mean with fewer entries.
    /// </summary>
    public IEnumerable<NoiseTerm> WeekdayNoise(double variance)
    {
        for (int day = 1; Weekdays is { } first && day < DaysInWeek; day++)
        {
            double weight = 1 / Math.Sqrt(day * (day + 1));
            double[] weights = [.. Enumerable.Repeat(weight, day), -day * weight];
            yield return new NoiseTerm(new SparseVector([.. Enumerable.Range(first, day + 1)], weights), variance);
        }
    }

    /// <summary>What a report measures: the reading, with the mean factor of its days. Times are in days.</summary>
    public SparseVector Measured(double start, double end)
    {
        if (Weekdays is null)
        {
            return SparseVector.Ones(Reading);
        }

        // The factors of whole weeks add up to zero, so only the remaining days count.
        double days = Observation.IsCount ? Math.Max(1, Math.Round(end - start)) : 1;
        int remaining = (int)(days % DaysInWeek);
        return new SparseVector(
            [Reading, .. Enumerable.Range(0, remaining).Select(back => WeekdayAt(end - back))],
            [1, .. Enumerable.Repeat(1 / days, remaining)]);
    }

    /// <summary>The factor of the day that ends at or after this time, in days.</summary>
    public int WeekdayAt(double end)
    {
        double day = Math.Ceiling(end - DayTolerance);
        return Weekdays!.Value + (int)(((day % DaysInWeek) + DaysInWeek) % DaysInWeek);
    }
}

using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Model;

/// <summary>Where an observation's own variables are among the filter's.</summary>
/// <param name="Observation">What is observed.</param>
/// <param name="Chain">The first of the stages through which the delay passes it.</param>
/// <param name="Waits">The mean time in each stage.</param>
internal sealed record SeriesLayout(Observation Observation, int Chain, double[] Waits)
{
    private const int MostStages = 16;

    /// <summary>The variable that a report measures: the delayed level, or the count since its interval began.</summary>
    public int Reading => Chain + Waits.Length;

    /// <summary>The first of seven logarithms of weekday factors, which add up to zero.</summary>
    public int? Weekdays { get; init; }

    public bool IsPositive { get; init; }

    /// <summary>Exponential waits that add up to the delay's mean, and to its variance where so few can.</summary>
    public static double[] WaitsOf(ReportDelay? delay)
    {
        if (delay is not { Mean: > 0 })
        {
            return [];
        }

        double squaredSpread = Math.Pow(delay.StandardDeviation / delay.Mean, 2);
        int count = (int)Math.Clamp(Math.Ceiling((1 / squaredSpread) - 0.05), 1, MostStages);
        double excess = count == 1 ? 0 : Math.Sqrt(Math.Max((count * squaredSpread) - 1, 0) / (count - 1));
        double usual = delay.Mean / count * (1 - Math.Min(excess, 0.9));
        return [.. Enumerable.Repeat(usual, count - 1), delay.Mean - ((count - 1) * usual)];
    }

    /// <summary>Steps of the weekday factors that keep their sum.</summary>
    public IEnumerable<NoiseTerm> WeekdayShocks(double variance)
    {
        for (int day = 0; Weekdays is { } first && day < 7; day++)
        {
            double[] weights = [.. Enumerable.Repeat(-1.0 / 7, 7)];
            weights[day]++;
            yield return new NoiseTerm(new Combination([.. Enumerable.Range(first, 7)], weights), variance);
        }
    }

    /// <summary>The reading with the mean factor of the days that a report covers. Times are in days.</summary>
    public Combination Measured(double start, double end)
    {
        int days = (int)(Math.Max(1, Observation.IsCount ? Math.Round(end - start) : 1) % 7);
        return Weekdays is null ? Combination.Sum(Reading) : new Combination(
            [Reading, .. Enumerable.Range(0, days).Select(back => WeekdayAt(end - back))],
            [1, .. Enumerable.Repeat(1 / Math.Max(1, Observation.IsCount ? Math.Round(end - start) : 1), days)]);
    }

    /// <summary>The factor of the day that ends at or after this time, in days.</summary>
    public int WeekdayAt(double end) => Weekdays!.Value + (int)(((Math.Ceiling(end - 0.05) % 7) + 7) % 7);
}

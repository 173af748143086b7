using EpiMpc.Estimation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Tests.Estimation;

/// <summary>A seeded weekly feed of three series, in which everything happens that can make the estimator go back.</summary>
internal sealed class UnrulyFeed(int seed)
{
    private readonly Random _random = new(seed);
    private readonly List<SeriesReport> _sent = [];

    /// <summary>The model cannot be integrated while u is above 1, or for a day while it is lit and x is above 1.</summary>
    public static Scenario Model { get; } = Scenario.Parse("""
        time_unit: day
        model:
          parameters: {growth: 0.1}
          states: {I: 100, x: 0.01}
          controls: {u: {min: 0, max: 1}, lit: {min: 0, max: 1}}
          dynamics: {I: (growth*sqrt(1 - u) - 0.1)*I, x: lit*x^2}
        observations:
          cases: {count: I, noise: {distribution: negative-binomial, dispersion: 50}, delay: {mean: 2, sd: 2}}
          beds: {level: (1 + u)*I, noise: {distribution: lognormal, sigma: 0.2}}
          fuse: {level: x, noise: {distribution: lognormal, sigma: 0.05}}
        estimate:
          growth: {distribution: lognormal, median: 0.1, sigma: 0.3, drift: 0.02}
          I: {distribution: lognormal, median: 100, sigma: 0.5}
          x: {distribution: lognormal, median: 0.01, sigma: 3}
        """);

    public IEnumerable<ReportEvidence> Weeks(int count)
    {
        yield return new ReportEvidence(0, new([new("beds", 0, 0, 120)], []));
        int fuseAt = 7 * _random.Next(count / 2, count);
        AppliedSpan? mistake = null;
        for (int end = 7; end <= 7 * count; end += 7)
        {
            List<SeriesReport> reports = [.. NewReports(end), .. Revisions(end)];
            List<AppliedSpan> applied = [new("u", end - 7, end - _random.Next(3), 0.1 * _random.NextDouble())];
            if (Happens(0.15))
            {
                int start = Earlier(end);
                applied.Add(new AppliedSpan("u", start, start + 3, 0.2 * _random.NextDouble()));
            }

            if (end == fuseAt)
            {
                reports.Add(new SeriesReport("fuse", 0, end - 3, 10));
                applied.Add(new AppliedSpan("lit", end - 3, end - 2, 1));
            }

            if (mistake is not null && Happens(0.6))
            {
                applied.Add(mistake with { Value = 0 });
                mistake = null;
            }
            else if (mistake is not null || Happens(0.06))
            {
                mistake ??= new AppliedSpan("u", end - 2, end - 1, 2);
                applied.Add(mistake);
            }

            _sent.AddRange(reports);
            yield return new ReportEvidence(end + _random.Next(2), new ReportBatch(reports, applied));
        }
    }

    private IEnumerable<SeriesReport> NewReports(int end)
    {
        for (int day = end - 7; day < end; day++)
        {
            // Missing days make counts begin after a gap, and totals of several days overlap the days' own counts.
            int length = Happens(0.1) ? 3 : 1;
            if (Happens(0.85))
            {
                yield return new SeriesReport("cases", day + 1 - length, day + 1, length * _random.Next(60, 90));
            }

            if (Happens(0.3))
            {
                yield return new SeriesReport("beds", 0, day + 0.5, _random.Next(80, 130));
            }
        }
    }

    private IEnumerable<SeriesReport> Revisions(int end)
    {
        // Last week's counts fill up, which the reporting triangle learns.
        foreach (SeriesReport report in _sent.Where(report => report.Name == "cases" && report.End > end - 14))
        {
            yield return report with { Value = report.Value + _random.Next(10, 30) };
        }

        while (_sent.Count > 0 && Happens(0.5))
        {
            int since = Earlier(end);
            SeriesReport report = _sent.MinBy(each => Math.Abs(each.End - since))!;
            yield return report with { Value = Happens(0.6) ? null : _random.Next(-10, 150) };
        }
    }

    /// <summary>A day of the last two months, or now and then any day so far.</summary>
    private int Earlier(int end) => _random.Next(Happens(0.15) ? 0 : Math.Max(0, end - 60), end);

    private bool Happens(double chance) => _random.NextDouble() < chance;
}

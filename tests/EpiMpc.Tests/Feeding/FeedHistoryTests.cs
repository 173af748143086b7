using CsCheck;
using EpiMpc.Control;
using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Sending;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Feeds;

namespace EpiMpc.Tests.Feeding;

public sealed class FeedHistoryTests
{
    private static readonly Scenario Outbreak = Scenario.Load("outbreak");

    [Fact]
    public void However_a_cumulative_file_is_revised_the_run_holds_just_its_latest_counts() =>
        Gen.Int[-20, 100].Array[12].Array[1, 4].Seeded().Sample(
            editions =>
            {
                var clock = new FeedClock(Outbreak, false, 0, null);
                var history = new FeedHistory(clock);
                foreach (int[] totals in editions)
                {
                    // The totals between the first and the last rise and fall at will, and a negative one is missing.
                    int[] all = [0, .. totals, 150];
                    var series = new Series("file", "total", SeriesKind.Cumulative, false, 1,
                        [.. all.Select((total, k) => new SeriesPoint(k - 1, k, total < 0 ? null : total, null, k))], []);
                    var published = new Publications(clock, [new("cases", Outbreak.Inference!.Observations[0], series)]);
                    Batch batch = history.Difference(published)!;
                    history.Add(new FeedStep(batch, Policy.WithoutAdvice(Outbreak, batch.Time, [0, 0, 0], "")));

                    // Corrections and backlogs change the counts, but no earlier edition may leave a trace.
                    Assert.True(history.Difference(published)!.IsEmpty);
                    Assert.Equal(published.Reports().Where(report => !report.IsMissing), history.Evidence);
                }
            },
            iter: 300,
            threads: 1);
}

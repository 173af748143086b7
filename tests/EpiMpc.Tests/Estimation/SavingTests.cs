using System.Buffers.Binary;
using CsCheck;
using EpiMpc.Benchmarks.Estimation;
using EpiMpc.Estimation;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Tests.Estimation;

/// <summary>A run of reports that is saved and loaded goes on as if it had not been.</summary>
public sealed class SavingTests
{
    private const string Level = """
        model: {states: {x: 100}, controls: {u: {min: 0, max: 1}}, dynamics: {x: 0}}
        observations: {seen: {level: (1 + u)*x, noise: {distribution: lognormal, sigma: 0.1}}}
        estimate: {x: {distribution: lognormal, median: 100, sigma: 1}}
        """;

    private static readonly Scenario Steady = Scenario.Parse(Level);

    [Fact]
    public void AnyFeedGoesOnBitForBitFromAnySaving()
    {
        List<Twins> runs = [];
        Gen.Select(Gen.Int[0, 1_000_000], Gen.Int[1, 4]).Seeded().Sample((seed, spacing) =>
        {
            var run = new Twins(UnrulyFeed.Model);
            foreach ((int step, ReportEvidence evidence) in new UnrulyFeed(seed).Weeks(30).Index())
            {
                run.Update(evidence, thenReload: step % spacing == 0);
            }

            runs.Add(run);
        }, iter: 5, threads: 1);

        // The feeds did reach the cases that they are made for.
        Posterior[] all = [.. runs.SelectMany(run => run.Loaded)];
        Assert.Contains(all, posterior => posterior is ReportPosterior { Failure: not null, History.IsWhole: false });
        Assert.Contains(all, one => ((ReportPosterior)one).History.Inputs.Reports.After(0).Any(each => each.IsSetAside));
        Assert.Contains(all, posterior => ((ReportPosterior)posterior).History.Inputs.Triangles[0].Incomplete.Any());
        Assert.Contains(runs, run => run.HistoryCalls > 0);
    }

    [Fact]
    public void AFeedThatRevisesItsLastTwoMonthsNeedsNoHistoryAndStaysOneSize()
    {
        var run = new Twins(Steady);
        List<int> sizes = [];
        for (int end = 7; end <= 7 * 64; end += 7)
        {
            SeriesReport Filling(int day) => new("seen", 0, day + 1, Math.Round(100 * (1 - Math.Exp((day - end - 5) / 15.0))));
            SeriesReport[] reports = [.. Enumerable.Range(end - 63, 63).Where(day => day >= 0).Select(Filling)];
            run.Update(new ReportEvidence(end, new(reports, [])), thenReload: end % 21 == 0);
            sizes.Add(run.Continued!.Save().Length);
        }

        Assert.Equal(0, run.HistoryCalls);
        Assert.InRange(sizes[48..].Max(), 0, 1.02 * sizes[32..48].Max());
    }

    [Fact]
    public void TenThousandReportsSaveNoLargerThanAFewHundred()
    {
        int SizeAfter(int days) => Replay.First(Steady, days, Levels(0, days)).Save().Length;

        // Both are 16 steps past a multiple of 32, so their windows are equally long.
        Assert.Equal(SizeAfter(400), SizeAfter(10_000));
    }

    [Fact]
    public void AnOldRevisionReadsTheHistoryOnceAndKeepsWhatCameSinceLoading()
    {
        var run = new Twins(Steady);
        run.Update(new ReportEvidence(200, new(Levels(0, 200), [])), thenReload: true);
        run.Update(new ReportEvidence(210, new(Levels(200, 10), [])));
        Assert.Equal(0, run.HistoryCalls);

        run.Update(new ReportEvidence(210, new([new("seen", 0, 5, 90)], [])));
        run.Update(new ReportEvidence(211, new([], [new("u", 2, 4, 0.5)])));

        Assert.Equal(1, run.HistoryCalls);
    }

    [Fact]
    public void AnotherHistoryIsRefused()
    {
        var estimator = new ReportEstimator(Steady);
        byte[] saved = Replay.First(Steady, 200, Levels(0, 200)).Save();
        var revision = new ReportEvidence(200, new([new("seen", 0, 5, 90)], []));

        Assert.Throws<InvalidDataException>(() => estimator.Update(estimator.Load(saved, () => []), revision, default));
        Assert.Throws<InvalidDataException>(() =>
            estimator.Update(estimator.Load(saved, () => [new ReportEvidence(7, new([], []))]), revision, default));
    }

    [Fact]
    public void AControlThatIsSaidAfterTheReportsOfTimeZeroChangesNothingOnLoading()
    {
        var run = new Twins(Steady);

        run.Update(new ReportEvidence(0, new([new("seen", 0, 0, 150)], [])));
        run.Update(new ReportEvidence(0, new([], [new("u", 0, 9, 0.5)])), thenReload: true);
        run.Update(new ReportEvidence(3, new(Levels(0, 3), [])), thenReload: true);

        Assert.Equal(0, run.HistoryCalls);
    }

    [Fact]
    public void AnOutbreakThatIsReseededGoesOnBitForBit()
    {
        var run = new Twins(Outbreaks.Model);
        SeriesReport Fading(int day) => new("cases", day, day + 1, Math.Floor(30 * Math.Exp(-0.1 * day)));

        foreach (SeriesReport[] month in Enumerable.Range(0, 300).Select(Fading).Chunk(30))
        {
            run.Update(new ReportEvidence(month[^1].End, new(month, [])), thenReload: true);
        }

        Assert.Contains(
            run.Loaded.Cast<ReportPosterior>().SelectMany(posterior => posterior.History.Checkpoints[0].Window.Frames),
            frame => frame.Stage.Leg.Reseeding is not null);
    }

    [Fact]
    public void AnyChangedOrMissingByteIsRefused()
    {
        byte[] saved = Replay.First(Steady, 200, Levels(0, 200)).Save();
        Gen.Select(Gen.Int[0, saved.Length - 1], Gen.Byte[1, 255]).Seeded().Sample((place, change) =>
        {
            byte[] changed = [.. saved];
            changed[place] ^= change;

            Assert.Contains("is damaged", Refusal(Steady, changed), StringComparison.Ordinal);
            Assert.Contains("is damaged", Refusal(Steady, saved[..place]), StringComparison.Ordinal);
            Assert.Contains("is damaged", Refusal(Steady, Resealed(saved[..(place / 2 + 4)])), StringComparison.Ordinal);
        }, iter: 200, threads: 1);
        Assert.Contains("is damaged", Refusal(Steady, []), StringComparison.Ordinal);
        Assert.Contains("past its end", Refusal(Steady, Resealed([.. saved, 0])), StringComparison.Ordinal);
    }

    [Fact]
    public void TheChecksumIsCrc32C() => Assert.Equal(0xE3069283, Crc32C.Of("123456789"u8));

    [Fact]
    public void ANewerFormatIsNamed()
    {
        byte[] saved = Replay.First(Steady, 0, []).Save();
        saved["EpiMpc posterior".Length] = 2;

        Assert.Contains("format 2 by a newer EpiMpc", Refusal(Steady, Resealed(saved)), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("seen:", "other:", "'seen' on a log scale with 0 delay stages where the scenario has the level 'other'")]
    [InlineData("{u: {min: 0, max: 1}}", "{u: {min: 0, max: 1}, v: {min: 0, max: 1}}", "nothing more where")]
    [InlineData("{x: 0}", "{x: sqrt(-x)}", "cannot be followed")]
    public void AnotherModelIsNamed(string part, string replacement, string cause)
    {
        byte[] saved = Replay.First(Steady, 3, Levels(0, 3)).Save();

        string refusal = Refusal(Scenario.Parse(Level.Replace(part, replacement, StringComparison.Ordinal)), saved);

        Assert.StartsWith("the saved posterior does not fit the scenario: ", refusal, StringComparison.Ordinal);
        Assert.Contains(cause, refusal, StringComparison.Ordinal);
    }

    [Fact]
    public void AnotherKindOfRunIsNamed()
    {
        var estimator = new StateEstimator(Steady);
        var sample = new StateEvidence(0, [100], null);
        byte[] saved = estimator.Update(null, sample, default).Save();

        Assert.Contains("from states, not from reports", Refusal(Steady, saved), StringComparison.Ordinal);
        Assert.Contains("no 'observations'", Refusal(Scenario.Load("simr"), saved), StringComparison.Ordinal);
        Assert.Throws<InvalidDataException>(() => estimator.LoadFirstFormat([1, 2, 3], sample));
    }

    private static SeriesReport[] Levels(int after, int count) =>
        [.. Enumerable.Range(after + 1, count).Select(day => new SeriesReport("seen", 0, day, 100 + (10 * Math.Sin(day))))];

    private static string Refusal(Scenario scenario, byte[] saved) =>
        Assert.Throws<InvalidDataException>(() => new ReportEstimator(scenario).Load(saved, () => [])).Message;

    /// <summary>Makes the last four bytes the checksum of the others.</summary>
    private static byte[] Resealed(byte[] saved)
    {
        BinaryPrimitives.WriteUInt32LittleEndian(saved.AsSpan(^4), Crc32C.Of(saved.AsSpan(..^4)));
        return saved;
    }

    /// <summary>An unbroken run beside one that is saved and loaded. Every update asserts that they agree.</summary>
    private sealed class Twins(Scenario scenario)
    {
        private readonly ReportEstimator _estimator = new(scenario);
        private readonly List<Evidence> _store = [];
        private Posterior? _unbroken;

        public Posterior? Continued { get; private set; }

        public List<Posterior> Loaded { get; } = [];

        public int HistoryCalls { get; private set; }

        public void Update(ReportEvidence evidence, bool thenReload = false)
        {
            _unbroken = _estimator.Update(_unbroken, evidence, default);
            Continued = _estimator.Update(Continued, evidence, default);
            _store.Add(evidence);
            Assert.Equal(Outputs.Of(_unbroken), Outputs.Of(Continued));
            if (thenReload)
            {
                byte[] saved = Continued.Save();
                Continued = _estimator.Load(saved, History);
                Loaded.Add(Continued);
                Assert.Equal(Outputs.Lasting(_unbroken), Outputs.Lasting(Continued));
                Assert.Equal(saved, Continued.Save());
            }
        }

        private List<Evidence> History()
        {
            HistoryCalls++;
            return _store;
        }
    }
}

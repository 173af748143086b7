using System.Collections.Immutable;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation.Data;

/// <summary>A report's expected share of its final value, and the relative variance of that share.</summary>
internal sealed record Completeness(double Share, double Variance)
{
    public static Completeness Final { get; } = new(1, 0);
}

/// <summary>
/// Learns from one series' revisions how complete its latest reports are, by the chain ladder in its grossing-up form.
/// It is immutable.
/// <list type="number">
/// <item>An <i>edition</i> is the series as it stood at one time. A report's <i>age</i> in it is the number of later
/// reports, so months and late publications need no care.</item>
/// <item>The <i>precedents</i> for an age are the reports that had it in earlier editions. Each had the value x then, and is
/// expected to end at f: its present value over its own share.</item>
/// <item>The share at that age is p = Σx / Σf. Precedents are older, so ages are judged from the oldest down.</item>
/// <item>Its relative variance is the scatter Σ(x/p - f)² / Σf², less what counting explains, plus that of the f.</item>
/// </list>
/// </summary>
internal sealed class ReportingTriangle
{
    /// <summary>A revision this many times the typical one corrects a mistake, and says nothing of delays.</summary>
    public const double MistakeFactor = 4;

    /// <summary>Older reports count as final. For a daily series this is three months.</summary>
    public const int Ages = 90;

    /// <summary>Publishers speed up and slow down, so only this many earlier editions count: half a year of weeks.</summary>
    private const int EarlierEditions = 26;

    /// <summary>A variance needs two revised precedents.</summary>
    private const int FewestRevised = 2;

    /// <summary>Revisions of fewer than one precedent in this many are corrections, not a habit of reporting late.</summary>
    private const int MostPrecedentsPerRevision = 3;

    private static readonly Comparer<SeriesReport> NewestFirst =
        Comparer<SeriesReport>.Create((a, b) => (b.End, b.Start).CompareTo((a.End, a.Start)));

    private readonly ImmutableSortedSet<SeriesReport> _reports;
    private readonly Dictionary<SeriesReport, Completeness> _incomplete = [];

    private ReportingTriangle(ImmutableSortedSet<SeriesReport> reports, ImmutableList<SeriesReport[]> editions, bool isRevised)
    {
        _reports = reports;
        Editions = editions;
        IsRevised = isRevised;
        for (int age = Latest.Count - 1; isRevised && age >= 0; age--)
        {
            if (AtAge(age) is { } completeness)
            {
                _incomplete[Latest[age]] = completeness;
            }
        }
    }

    public static ReportingTriangle Empty { get; } = Of([], [[]], isRevised: false);

    /// <summary>The last version of every report that is not missing, newest first. A censored one is no precedent.</summary>
    public IEnumerable<SeriesReport> Reports => _reports;

    /// <summary>The editions, oldest first, each with its reports by age. The last is the present one.</summary>
    public ImmutableList<SeriesReport[]> Editions { get; }

    /// <summary>Whether any report was ever revised.</summary>
    public bool IsRevised { get; }

    /// <summary>Those of <see cref="Reports"/> that are young enough to be judged.</summary>
    public IReadOnlyList<SeriesReport> Latest => Editions[^1];

    /// <summary>Those of <see cref="Latest"/> that are expected to change.</summary>
    public IEnumerable<SeriesReport> Incomplete => _incomplete.Keys;

    /// <summary>The reports of <see cref="Latest"/>, each with the value that it is expected to end at.</summary>
    public IEnumerable<SeriesReport> Nowcasts => Latest.Select(report => report with { Value = report.Value / Of(report).Share });

    public static ReportingTriangle Of(IEnumerable<SeriesReport> reports, IEnumerable<SeriesReport[]> editions, bool isRevised) =>
        new(reports.ToImmutableSortedSet(NewestFirst), [.. editions], isRevised);

    public Completeness Of(SeriesReport report) => _incomplete.GetValueOrDefault(report, Completeness.Final);

    /// <param name="batch">Reports of this series alone. A level must start at its end.</param>
    public ReportingTriangle After(IEnumerable<SeriesReport> batch)
    {
        ImmutableSortedSet<SeriesReport>.Builder reports = _reports.ToBuilder();
        bool isRevised = IsRevised;
        foreach (SeriesReport report in batch)
        {
            isRevised |= reports.Remove(report);
            if (!report.IsMissing)
            {
                reports.Add(report);
            }
        }

        // Until a newer report comes, nothing has aged and the present edition is only amended.
        bool hasAged = reports.Min?.End > _reports.Min?.End;
        ImmutableList<SeriesReport[]> earlier = hasAged ? Editions : Editions.RemoveAt(Editions.Count - 1);
        earlier = earlier.Count > EarlierEditions ? earlier.RemoveAt(0) : earlier;
        return new ReportingTriangle(reports.ToImmutable(), earlier.Add([.. reports.Take(Ages)]), isRevised);
    }

    /// <summary>
    /// The reports that can still matter while none that ends by this time changes: the later ones, enough before them to
    /// fill an edition if those are all withdrawn, and the present versions of the precedents.
    /// </summary>
    public List<SeriesReport> NeededAfter(double time)
    {
        List<SeriesReport> needed = [.. _reports.Take(_reports.TakeWhile(report => report.End > time).Count() + Ages)];
        if (needed.Count == _reports.Count)
        {
            return needed;
        }

        SeriesReport oldest = needed[^1];
        var older = new SortedSet<SeriesReport>(
            Editions.SelectMany(edition => edition.Reverse().TakeWhile(report => NewestFirst.Compare(report, oldest) > 0)),
            NewestFirst);
        foreach (SeriesReport then in older)
        {
            if (_reports.TryGetValue(then, out SeriesReport? now))
            {
                needed.Add(now);
            }
        }

        return needed;
    }

    /// <returns>Null if too few of the precedents were revised.</returns>
    private Completeness? AtAge(int age)
    {
        List<Precedent> precedents = PrecedentsAt(age);
        int revised = precedents.Count(each => each.Then != each.Now);
        if (revised < FewestRevised || MostPrecedentsPerRevision * revised < precedents.Count)
        {
            return null;
        }

        // The binomial scatter of counting, f (1/p - 1), is already in the report's own noise.
        double share = precedents.Sum(each => each.Then) / precedents.Sum(each => each.Final);
        double scatter = precedents.Sum(each => Math.Pow((each.Then / share) - each.Final, 2)
            - (Math.Abs((1 / share) - 1) * each.Final) + (each.Completeness.Variance * each.Final * each.Final));

        // The factor (n + 1) / (n - 1) turns the scatter about a fitted share into the variance of a new case.
        double variance = Math.Max(scatter, 0) / precedents.Sum(each => each.Final * each.Final)
            * (precedents.Count + 1) / (precedents.Count - 1);
        return share > 0 && double.IsFinite(share + variance) ? new Completeness(share, variance) : null;
    }

    private List<Precedent> PrecedentsAt(int age)
    {
        List<Precedent> precedents = [];
        foreach (SeriesReport[] edition in Editions.Take(Editions.Count - 1))
        {
            if (edition.ElementAtOrDefault(age) is { Value: >= 0 } then && _reports.TryGetValue(then, out SeriesReport? now)
                && now.Value >= 0 && then.Value + now.Value > 0)
            {
                precedents.Add(new Precedent(then.Value.Value, now.Value.Value, Of(now)));
            }
        }

        double medianGrowth = precedents.Select(each => each.LogGrowth).Order().ElementAtOrDefault(precedents.Count / 2);
        precedents.RemoveAll(each => Math.Abs(each.LogGrowth - medianGrowth) > Math.Log(MistakeFactor));
        return precedents;
    }

    private readonly record struct Precedent(double Then, double Now, Completeness Completeness)
    {
        public double Final => Now / Completeness.Share;

        public double LogGrowth => Math.Log((Final + 1) / (Then + 1));
    }
}

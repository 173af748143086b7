using System.Collections.Immutable;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation;

/// <summary>A report's expected share of its final value, and the relative variance of that share.</summary>
internal sealed record Completeness(double Share, double Variance)
{
    public static Completeness Final { get; } = new(1, 0);
}

/// <summary>
/// Learns from one series' revisions how complete its latest reports are: the chain ladder, in its grossing-up form. A report's
/// age is the number of later ones, so months and late publications need no care. Immutable.
/// </summary>
internal sealed class ReportingTriangle
{
    /// <summary>A revision this many times the usual one corrects a mistake, and says nothing of delays.</summary>
    public const double MistakeFactor = 4;
    private const int Ages = 90;

    /// <summary>Publishers speed up and slow down, so only this many earlier editions count.</summary>
    private const int Remembered = 26;
    private readonly ImmutableSortedSet<SeriesReport> _reports;
    private readonly ImmutableList<SeriesReport[]> _editions;
    private readonly bool _isRevised;
    private readonly Dictionary<SeriesReport, Completeness> _incomplete = [];

    private ReportingTriangle(ImmutableSortedSet<SeriesReport> reports, ImmutableList<SeriesReport[]> editions, bool isRevised)
    {
        (_reports, _editions, _isRevised) = (reports, editions, isRevised);
        for (int age = Latest.Count - 1; isRevised && age >= 0; age--)
        {
            if (AtAge(age) is { } completeness)
            {
                _incomplete[Latest[age]] = completeness;
            }
        }
    }

    public static ReportingTriangle Empty { get; } = new(
        ImmutableSortedSet.Create<SeriesReport>(
            Comparer<SeriesReport>.Create((a, b) => (b.End, b.Start).CompareTo((a.End, a.Start)))),
        [[]], false);

    /// <summary>The last version of every report that has a value, newest first.</summary>
    public IEnumerable<SeriesReport> Reports => _reports;

    /// <summary>Those of <see cref="Reports"/> that are young enough to be judged.</summary>
    public IReadOnlyList<SeriesReport> Latest => _editions[^1];

    /// <summary>Those of <see cref="Latest"/> that are expected to change.</summary>
    public IEnumerable<SeriesReport> Incomplete => _incomplete.Keys;

    public Completeness Of(SeriesReport report) => _incomplete.GetValueOrDefault(report, Completeness.Final);

    /// <param name="batch">Of this series alone. A level must start at its end.</param>
    public ReportingTriangle After(IEnumerable<SeriesReport> batch)
    {
        (ImmutableSortedSet<SeriesReport>.Builder reports, bool isRevised) = (_reports.ToBuilder(), _isRevised);
        foreach (SeriesReport report in batch)
        {
            isRevised |= reports.Remove(report);
            if (report.Value is not null)
            {
                reports.Add(report);
            }
        }

        // Until a newer report comes, nothing has aged and the edition is only amended.
        bool hasAged = reports.Min?.End > _reports.Min?.End;
        ImmutableList<SeriesReport[]> earlier = hasAged ? _editions : _editions.RemoveAt(_editions.Count - 1);
        earlier = earlier.Count > Remembered ? earlier.RemoveAt(0) : earlier;
        return new ReportingTriangle(reports.ToImmutable(), earlier.Add([.. reports.Take(Ages)]), isRevised);
    }

    /// <summary>From the reports that once had this age, which are older and so already judged. Null if few changed.</summary>
    private Completeness? AtAge(int age)
    {
        List<Precedent> precedents = [];
        foreach (SeriesReport[] edition in _editions.Take(_editions.Count - 1))
        {
            if (edition.ElementAtOrDefault(age) is { Value: >= 0 } then && _reports.TryGetValue(then, out SeriesReport? now)
                && now.Value >= 0 && then.Value + now.Value > 0)
            {
                precedents.Add(new Precedent(then.Value.Value, now.Value.Value, Of(now)));
            }
        }

        double usual = precedents.Select(each => each.Growth).Order().ElementAtOrDefault(precedents.Count / 2);
        precedents.RemoveAll(each => Math.Abs(each.Growth - usual) > Math.Log(MistakeFactor));
        int revised = precedents.Count(each => each.Then != each.Now);
        if (revised < 2 || 3 * revised < precedents.Count)
        {
            return null;
        }

        // The scatter that counting alone gives is already in the report's own noise.
        double share = precedents.Sum(each => each.Then) / precedents.Sum(each => each.Final);
        double scatter = precedents.Sum(each => Math.Pow((each.Then / share) - each.Final, 2)
            - (Math.Abs((1 / share) - 1) * each.Final) + (each.Completeness.Variance * each.Final * each.Final));
        double variance = Math.Max(scatter, 0) / precedents.Sum(each => each.Final * each.Final)
            * (precedents.Count + 1) / (precedents.Count - 1);
        return share > 0 && double.IsFinite(share + variance) ? new Completeness(share, variance) : null;
    }

    private readonly record struct Precedent(double Then, double Now, Completeness Completeness)
    {
        public double Final => Now / Completeness.Share;

        public double Growth => Math.Log((Final + 1) / (Then + 1));
    }
}

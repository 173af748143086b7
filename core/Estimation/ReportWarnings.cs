using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;
using static System.FormattableString;

namespace EpiMpc.Estimation;

/// <summary>Collects one batch's warnings, and puts them into words.</summary>
internal sealed class ReportWarnings(Scenario scenario)
{
    /// <summary>With fewer reports than this, nobody expects a parameter to be determined yet.</summary>
    public const int ReportsToJudgeBy = 10;

    /// <summary>Two parameters of which the data show only the product each keep 0.71 of equal priors' deviation.</summary>
    public const double UndeterminedShare = 2.0 / 3;

    /// <summary>
    /// Linearising at ever new points narrows an interval slowly even where the reports say nothing. So a parameter that was
    /// undetermined stays so until it is down to this share, at which the prior has a ninth of the weight.
    /// </summary>
    private const double DeterminedShare = 1.0 / 3;

    /// <summary>Completeness is known only roughly. It is given in steps of this, and only from one step off 100%.</summary>
    private const double PercentStep = 5;
    private readonly List<ReportRemark> _remarks = [];

    public ImmutableArray<ReportRemark> Remarks => [.. _remarks];

    public void AddSkipped(Epoch epoch)
    {
        foreach ((RecordedReport report, string? reason) in epoch.Skipped)
        {
            if (reason is not null)
            {
                AddUnused(report, reason);
            }
        }
    }

    public void Add(Anomalies anomalies)
    {
        foreach (RecordedReport report in anomalies.Impossible)
        {
            AddUnused(report, "would take more people than the model has");
        }

        foreach (RecordedReport report in anomalies.Outliers)
        {
            Add(report, "is far from what was expected, so it is given little weight");
        }

        if (anomalies.Overruling is { } first)
        {
            Add(first, "contradicts the scenario's initial state, so the outbreak is scaled to match it");
        }
    }

    /// <summary>The places of the parameters that rest on their priors after a history's last checkpoint.</summary>
    public static ImmutableArray<int> Undetermined(FilterHistory history) =>
    [
        .. Enumerable.Range(0, history.Model.Parameters.Length).Where(i => KeepsMoreThan(
            history.Undetermined.Contains(i) ? DeterminedShare : UndeterminedShare,
            history.Model.Parameters[i],
            history.Checkpoints[^1])),
    ];

    /// <summary>The warnings about incomplete series, then single reports, then undetermined parameters.</summary>
    public ImmutableArray<string> List(FilterHistory history) =>
        List(history.Triangles, history.Undetermined.Select(i => $"'{history.Model.Parameters[i].Settings.Name}'"));

    /// <param name="triangles">By series, how its reports were revised.</param>
    /// <param name="undetermined">The parameters that rest on their priors, in words.</param>
    public ImmutableArray<string> List(IEnumerable<ReportingTriangle> triangles, IEnumerable<string> undetermined) =>
    [
        .. triangles.Select(Incomplete).OfType<string>(),
        .. ReportRemark.Describe(_remarks, When),
        .. undetermined.Select(name => $"the reports so far cannot determine {name}: its estimate rests largely on its prior"),
    ];

    private static string? Incomplete(ReportingTriangle triangle)
    {
        if (triangle.Latest is not [var newest, ..])
        {
            return null;
        }

        double share = triangle.Of(newest).Share;
        double percent = PercentStep * Math.Round(100 / PercentStep * share);
        return Math.Abs(share - 1) > PercentStep / 100
            ? Invariant($"{newest.Name}: going by past revisions, the newest report is about {percent}% of its final value; ")
                + "the estimates and forecasts allow for that"
            : null;
    }

    private static bool KeepsMoreThan(double share, EstimatedParameter parameter, Checkpoint last)
    {
        double drift = parameter.Settings.Drift * Math.Sqrt(last.Time * Math.Max(last.Window.DriftScale, 1));
        double deviationWithoutReports = double.Hypot(parameter.PriorDeviation, drift);
        return last.Reports >= ReportsToJudgeBy && parameter.PriorDeviation > 0 && !parameter.Settings.IsInformative
            && last.Posterior.Deviation(parameter.Index) > share * deviationWithoutReports;
    }

    private void AddUnused(RecordedReport report, string reason) => Add(report, $"{reason}, so it is not used");

    private void Add(RecordedReport report, string text) => _remarks.Add(new ReportRemark(
        scenario.Inference!.Observations[report.Series].Name,
        report.StatedEnd,
        ReportRemark.FigureOf(report.Value, report.Above, report.Below),
        text));

    /// <summary>A date where the scenario has a calendar, and otherwise the model's time.</summary>
    private string When(double time)
    {
        if (scenario is { TimeUnit: not null, Inference.Feed.Start: { } start })
        {
            double day = start.DayNumber + Math.Round(time * scenario.DaysPerUnit);
            if (day >= 0 && day <= DateOnly.MaxValue.DayNumber)
            {
                return Invariant($"{DateOnly.FromDayNumber((int)day):yyyy-MM-dd}");
            }
        }

        return Invariant($"t = {time:G6}");
    }
}

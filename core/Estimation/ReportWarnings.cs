using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Scenarios;
using static System.FormattableString;

namespace EpiMpc.Estimation;

/// <summary>Collects one batch's warnings, and puts them into words.</summary>
internal sealed class ReportWarnings(Scenario scenario)
{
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

        foreach (RecordedReport first in anomalies.Overruling)
        {
            Add(first, "contradicts the scenario's initial state, so the outbreak is scaled to match it");
        }
    }

    /// <summary>The warnings about incomplete series, then single reports, then undetermined parameters.</summary>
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

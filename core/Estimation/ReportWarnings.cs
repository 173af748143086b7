using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using static System.FormattableString;

namespace EpiMpc.Estimation;

/// <summary>Collects one batch's warnings.</summary>
internal sealed class ReportWarnings(FilterModel model)
{
    private const int MostListed = 3;
    private const int ReportsToJudgeBy = 10;

    /// <summary>Two parameters of which the data show only the product each keep 0.71 of equal priors' deviation.</summary>
    private const double Undetermined = 2.0 / 3;
    private readonly List<(RecordedReport Report, string Remark)> _remarks = [];

    public void AddSkipped(Epoch epoch) =>
        epoch.Skipped.FindAll(each => each.Reason is not null).ForEach(each => Skipped(each.Report, each.Reason!));

    private void Skipped(RecordedReport report, string reason) => _remarks.Add((report, $"{reason}, so it is not used"));

    public void Add(Anomalies anomalies)
    {
        (RecordedReport[] outliers, RecordedReport[] impossible, RecordedReport? overruling) = anomalies;
        Array.ForEach(impossible, report => Skipped(report, "would take more people than the model has"));
        _remarks.AddRange(outliers.Select(report => (report, "is far from what was expected, so it is given little weight")));
        if (overruling is not null)
        {
            _remarks.Add((overruling, "contradicts the scenario's initial state, so the outbreak is scaled to match it"));
        }
    }

    public ImmutableArray<string> List(Checkpoint last, IEnumerable<ReportingTriangle> triangles) =>
    [
        .. triangles.Where(triangle => triangle.Latest is [var newest, ..] && Math.Abs(triangle.Of(newest).Share - 1) > 0.05)
            .Select(triangle => Invariant($"{triangle.Latest[0].Name}: going by past revisions, the newest report is about ")
                + Invariant($"{5 * Math.Round(20 * triangle.Of(triangle.Latest[0]).Share)}% of its final value; ")
                + "the estimates and forecasts allow for that"),
        .. _remarks.GroupBy(each => (each.Report.Series, each.Remark)).SelectMany(alike => alike.Count() > MostListed
            ? [$"{Describe(alike.First())}; the same goes for {alike.Count() - 1} more, up to {When(alike.Last().Report.End)}"]
            : alike.Select(Describe)),
        .. model.Parameters.Where(parameter => IsUndetermined(parameter, last)).Select(parameter =>
            $"the reports so far cannot determine '{parameter.Settings.Name}': its estimate rests largely on its prior"),
    ];

    private static bool IsUndetermined(EstimatedParameter parameter, Checkpoint last) =>
        last.Reports >= ReportsToJudgeBy && parameter.PriorDeviation > 0 && last.Posterior.Deviation(parameter.Index)
        > Undetermined * double.Hypot(
            parameter.PriorDeviation, parameter.Settings.Drift * Math.Sqrt(last.Time * Math.Max(last.Window.DriftScale, 1)));

    private string Describe((RecordedReport Report, string Remark) each) => Invariant(
        $"{model.Series[each.Report.Series].Observation.Name}: the report of {each.Report.Value:G9} for ")
        + $"{When(each.Report.End)} {each.Remark}";

    private string When(double time) =>
        model.Scenario is { TimeUnit: not null, Inference.Feed.Start: { } start }
        && start.DayNumber + Math.Round(time * model.Days) is >= 0 and var day && day <= DateOnly.MaxValue.DayNumber
            ? Invariant($"{DateOnly.FromDayNumber((int)day):yyyy-MM-dd}")
            : Invariant($"t = {time:G6}");
}

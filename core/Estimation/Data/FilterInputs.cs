using System.Collections.Immutable;
using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation.Data;

/// <summary>All that a filter has been told, and how much of its work the latest batch outdates. It is immutable.</summary>
/// <param name="Model">The scenario as the filter sees it.</param>
/// <param name="Reports">The latest version of each report.</param>
/// <param name="Applied">What the controls really were.</param>
/// <param name="Triangles">By series, how its reports were revised.</param>
internal sealed record FilterInputs(
    EstimatorModel Model, ReportTable Reports, AppliedHistory Applied, ImmutableArray<ReportingTriangle> Triangles)
{
    /// <summary>The time of the latest batch; 0 before the first.</summary>
    public double Time { get; init; }

    /// <summary>The latest batch, if that commits any control.</summary>
    public ReportBatch? Commitments { get; init; }

    /// <summary>The time from which the estimates that were last given are out of date.</summary>
    public double ChangedFrom { get; init; } = double.PositiveInfinity;

    /// <summary>The latest time from which the filter may go on.</summary>
    public double ValidUpTo { get; init; } = double.PositiveInfinity;

    /// <summary>The inputs before any report, with the controls at their baselines or as a posterior has them.</summary>
    public static FilterInputs Initial(EstimatorModel model)
    {
        Scenario scenario = model.Scenario;
        IEnumerable<double> controls = scenario.PosteriorStart?.Snapshot.Controls.Select(control => control.Value)
            ?? scenario.Controls.Select(control => control.Baseline);
        ImmutableArray<ReportingTriangle> triangles = [.. model.Series.Select(_ => ReportingTriangle.Empty)];
        return new FilterInputs(model, ReportTable.Empty, AppliedHistory.Constant(controls), triangles);
    }

    /// <summary>Records a batch that has been checked.</summary>
    /// <exception cref="BeforeWindowException">It changes the completeness of a report that was not saved.</exception>
    public FilterInputs With(double time, ReportBatch batch)
    {
        FilterInputs inputs = this with { Time = time, Commitments = batch.Committed.Count > 0 ? batch : null };
        foreach (IGrouping<string, SeriesReport> reports in batch.Reports.GroupBy(report => report.Name))
        {
            inputs = inputs.With(Array.FindIndex(Model.Series, series => series.Observation.Name == reports.Key), reports);
        }

        foreach (AppliedSpan span in batch.Applied)
        {
            inputs = inputs.With(span);
        }

        return inputs;
    }

    /// <summary>Records one report. The filter must start before it begins, and strictly before it ends.</summary>
    public FilterInputs With(RecordedReport report) =>
        Outdated(report.End, Math.Min(report.Start, Math.BitDecrement(report.End))) with { Reports = Reports.With(report) };

    /// <summary>The controls if nothing new is decided: what is committed takes place, and the last values go on.</summary>
    public AppliedHistory Unchanged()
    {
        double now = ReportTable.Round(Time);
        return Commitments is not { } batch ? Applied.HeldFrom(now) : Applied.Continued(now, j =>
            batch.CommittedChanges(Model.Scenario.Controls[j], now).Select(each => new ControlChange(each.Time, each.Value)));
    }

    private FilterInputs With(int series, IEnumerable<SeriesReport> reports)
    {
        SeriesLayout layout = Model.Series[series];
        FilterInputs inputs = this;
        List<SeriesReport> changed = [];
        foreach (SeriesReport report in reports)
        {
            double end = ReportTable.Round(report.End);
            double start = layout.Observation.IsCount ? ReportTable.Round(report.Start) : end;
            if (inputs.Reports.Find(series, start, end) is not { } known
                || (known.Value, known.Below, known.Above) != (report.Value, report.Below, report.Above))
            {
                var recorded = new RecordedReport(series, start, end, report.Value, report.End);
                inputs = inputs.With(recorded with { Below = report.Below, Above = report.Above });
                changed.Add(report with { Start = start, End = end, AsOf = null });
            }
        }

        // A share of a value that can be negative means nothing.
        return inputs.With(series, layout.IsPositive ? Triangles[series].After(changed) : Triangles[series]);
    }

    /// <summary>Gives each report of a series the completeness that this triangle finds for it.</summary>
    private FilterInputs With(int series, ReportingTriangle triangle)
    {
        FilterInputs inputs = this;
        foreach (SeriesReport report in Triangles[series].Incomplete.Except(triangle.Incomplete).Concat(triangle.Incomplete))
        {
            RecordedReport recorded = inputs.Reports.Find(series, report.Start, report.End) ?? throw new BeforeWindowException();
            Completeness completeness = triangle.Of(report);
            if (recorded.Completeness != completeness)
            {
                inputs = inputs.With(recorded with { Completeness = completeness });
            }
        }

        return inputs with { Triangles = Triangles.SetItem(series, triangle) };
    }

    private FilterInputs With(AppliedSpan span)
    {
        double start = ReportTable.Round(span.Start);
        double end = ReportTable.Round(span.End);
        if (end <= start)
        {
            return this;
        }

        int control = Model.Scenario.ControlNames.ToList().IndexOf(span.Name);
        return Outdated(Math.BitIncrement(start), start) with { Applied = Applied.With(control, start, end, span.Value) };
    }

    private FilterInputs Outdated(double changedFrom, double validUpTo) =>
        this with { ChangedFrom = Math.Min(ChangedFrom, changedFrom), ValidUpTo = Math.Min(ValidUpTo, validUpTo) };
}

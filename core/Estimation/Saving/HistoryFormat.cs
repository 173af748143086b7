using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation.Saving;

/// <summary>
/// Writes and reads the recent part of a filter's history: one checkpoint, the <i>anchor</i>, and all that came after it.
/// Checkpoints are large, and a posterior is saved far more often than it is loaded, so the later ones are not written.
/// Reading takes their steps again, with the same epochs, which gives the same bits.
/// </summary>
internal static class HistoryFormat
{
    /// <summary>
    /// The anchor is at least this many steps back where it can be, and less than one spacing of checkpoints further. That
    /// covers the <see cref="ReportingTriangle.Ages"/> reports whose completeness any batch may change.
    /// </summary>
    public const int WindowSteps = 3 * FilterHistory.CheckpointSpacing;

    public static SavedLayout LayoutOf(FilterModel model) => new(
        "reports",
        [
            .. model.Names.Select((name, i) => $"the variable '{name}' on {model.Coordinates[i].ScaleName}"),
            .. model.Series.Select(series => Describe(series, model.Coordinates[series.Reading])),
            .. model.Scenario.ControlNames.Select(name => $"the control '{name}'"),
        ]);

    public static void Write(BinaryWriter writer, FilterHistory history)
    {
        Checkpoint[] checkpoints = [.. Window(history).Reverse()];
        Checkpoint anchor = checkpoints[0];
        int steps = checkpoints[^1].Steps - anchor.Steps;
        writer.Write(history.Inputs.Time);
        writer.WriteList(history.Undetermined, writer.WriteIndex);

        // The anchor's own stages are linearised anew by later steps, so they need their controls too.
        DataFormat.Write(writer, history.Inputs.Applied, from: anchor.Window.Frames[0].Stage.Leg.Start);
        CheckpointFormat.Write(writer, anchor, history.Model);
        DataFormat.WriteReports(writer, history.Inputs, after: anchor.ReportsUpTo);
        writer.WriteList(history.ControlsAtZero, writer.Write);
        writer.WriteList(history.Epochs.GetRange(history.Epochs.Count - steps, steps), epoch => Write(writer, epoch));
        writer.WriteList(checkpoints[1..], checkpoint => writer.WriteIndex(checkpoint.Steps - anchor.Steps));
    }

    /// <exception cref="NoSolutionException">The model cannot take the steps, so it is not the one that took them.</exception>
    public static FilterHistory Read(BinaryReader reader, FilterModel model, FilterEffort effort)
    {
        var propagator = new Propagator(model, CancellationToken.None);
        double time = reader.ReadDouble();
        List<int> undetermined = reader.ReadList(() => reader.ReadIndex(model.Parameters.Length));
        AppliedHistory applied = DataFormat.ReadApplied(reader, model.Scenario.Controls.Length);
        Checkpoint anchor =
            CheckpointFormat.Read(reader, model, propagator, applied) ?? FilterHistory.Open(model, effort).Checkpoints[0];
        FilterInputs inputs = DataFormat.ReadReports(reader, model, applied) with { Time = time };
        List<double> controlsAtZero = reader.ReadList(reader.ReadDouble);
        List<Epoch> epochs = reader.ReadList(() => ReadEpoch(reader, inputs.Reports, model.Series.Length));
        HashSet<int> kept = [0, .. reader.ReadList(() => reader.ReadIndex(epochs.Count + 1)), epochs.Count];

        var history = new FilterHistory(model, effort, inputs, [anchor]);
        foreach (Epoch epoch in epochs)
        {
            AppliedHistory controls = epoch.Time == 0 ? AppliedHistory.Constant(controlsAtZero) : applied;
            var filter = new IteratedKalmanFilter(model, effort, propagator, controls);
            history = history.Then(epoch, filter.Step(history.Last, epoch).Next);
        }

        // A revision's epochs can depend on the checkpoint that it starts from, so exactly the same ones must be there.
        return history with
        {
            Undetermined = [.. undetermined],
            ControlsAtZero = [.. controlsAtZero],
            Checkpoints = history.Checkpoints.FindAll(checkpoint => kept.Contains(checkpoint.Steps - anchor.Steps)),
        };
    }

    public static string Describe(SeriesLayout series, Coordinate coordinate)
    {
        string kind = series.Observation.IsCount ? "count" : "level";
        string weekdays = series.Weekdays is null ? "" : " and weekday factors";
        return $"the {kind} '{series.Observation.Name}' on {coordinate.ScaleName}"
            + $" with {series.Waits.Length} delay stages{weekdays}";
    }

    /// <summary>The checkpoints from the last back to the anchor.</summary>
    private static IEnumerable<Checkpoint> Window(FilterHistory history)
    {
        int latestAnchor = history.Last.Steps - WindowSteps;
        for (int i = history.Checkpoints.Count - 1; i >= 0; i--)
        {
            yield return history.Checkpoints[i];
            if (history.Checkpoints[i].Steps <= latestAnchor)
            {
                yield break;
            }
        }
    }

    /// <summary>A change of a report outdates its epoch, so the table has each report as its epoch used it.</summary>
    private static void Write(BinaryWriter writer, Epoch epoch)
    {
        writer.Write(epoch.Time);
        writer.WriteList(epoch.Begun, writer.WriteIndex);
        writer.WriteList(epoch.Used, report =>
        {
            writer.WriteIndex(report.Series);
            writer.Write(report.Start);
        });
    }

    private static Epoch ReadEpoch(BinaryReader reader, ReportTable reports, int seriesCount)
    {
        double time = reader.ReadDouble();
        return new Epoch(time)
        {
            Begun = reader.ReadList(() => reader.ReadIndex(seriesCount)),
            Used = reader.ReadList(() =>
                reports.Find(reader.ReadIndex(seriesCount), reader.ReadDouble(), time) is { IsMissing: false } report
                    ? report
                    : throw SavedPosterior.Damaged("it lacks a report that it has used")),
        };
    }
}

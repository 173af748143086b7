using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Ensembles;

namespace EpiMpc.Estimation.Saving;

/// <summary>
/// Writes and reads the recent part of an ensemble filter's history: its last checkpoint, an earlier one that revisions can start
/// from, the <i>anchor</i>, and the reports since the anchor. Reading simulates nothing.
/// </summary>
internal static class EnsembleFormat
{
    public static SavedLayout LayoutOf(EnsembleModel model, string samples) => new(
        samples,
        [
            $"an ensemble of {model.Members} members in {model.Blocks.Length} blocks, with {model.Size} variables",
            .. model.Names.Select((name, i) => $"'{name}' on {model.Coordinates[i].ScaleName}"),
            .. model.Drifting.Select(each => $"the drift of '{each.Settings.Name}'"),
            .. model.Series.Select(series => HistoryFormat.Describe(series, model.Coordinates[series.Reading])),
            .. model.Scenario.ControlNames.Select(name => $"the control '{name}'"),
        ]);

    public static void Write(BinaryWriter writer, EnsembleHistory history)
    {
        EnsembleCheckpoint anchor =
            history.Checkpoints.FindLast(each => each.Steps <= history.Last.Steps - HistoryFormat.WindowSteps)
                ?? history.Checkpoints[0];
        FilterInputs inputs = history.Inputs;
        writer.WriteNumbers([inputs.Time, inputs.ChangedFrom]);
        DataFormat.Write(writer, inputs.Applied, from: Math.BitDecrement(anchor.Time));
        DataFormat.WriteReports(writer, inputs, after: anchor.ReportsUpTo);
        Write(writer, anchor);
        Write(writer, history.Last);
    }

    public static EnsembleHistory Read(BinaryReader reader, EnsembleModel model)
    {
        double time = reader.ReadDouble();
        double changedFrom = reader.ReadDouble();
        AppliedHistory applied = DataFormat.ReadApplied(reader, model.Scenario.Controls.Length);
        FilterInputs inputs = DataFormat.ReadReports(reader, model, applied) with { Time = time, ChangedFrom = changedFrom };
        EnsembleCheckpoint[] checkpoints = [ReadCheckpoint(reader, model), ReadCheckpoint(reader, model)];
        return new EnsembleHistory(model, inputs, [.. checkpoints.DistinctBy(each => each.Steps)]);
    }

    private static void Write(BinaryWriter writer, FrozenEnsemble members)
    {
        writer.WriteNumbers(members.Mean);
        foreach (float anomaly in members.Anomalies)
        {
            writer.Write(anomaly);
        }
    }

    private static FrozenEnsemble ReadMembers(BinaryReader reader, EnsembleModel model)
    {
        double[] mean = reader.ReadNumbers(model.Size);
        float[] anomalies = new float[model.Size * model.Members];
        foreach (ref float anomaly in anomalies.AsSpan())
        {
            anomaly = reader.ReadSingle();
        }

        return new FrozenEnsemble(mean, anomalies);
    }

    /// <summary>The prior's checkpoint follows from the model, so only its number is written.</summary>
    private static void Write(BinaryWriter writer, EnsembleCheckpoint checkpoint)
    {
        writer.Write(checkpoint.Steps);
        if (checkpoint.Steps == 0)
        {
            return;
        }

        writer.Write(checkpoint.Time);
        Write(writer, checkpoint.Members);
        foreach (SeriesRecord series in checkpoint.Series)
        {
            CheckpointFormat.Write(writer, series.Summary);
            CheckpointFormat.Write(writer, series.Scale);
            writer.Write(series.Streak);
        }

        foreach (DriftRecord drift in checkpoint.Drifts)
        {
            CheckpointFormat.Write(writer, drift.Scale);
            writer.WriteNumbers([drift.Correction, drift.Variance]);
        }

        writer.WriteList(checkpoint.Measurements, measurement => CheckpointFormat.Write(writer, measurement));
    }

    private static EnsembleCheckpoint ReadCheckpoint(BinaryReader reader, EnsembleModel model)
    {
        int steps = reader.ReadInt32();
        if (steps == 0)
        {
            return EnsembleHistory.Open(model).Last;
        }

        double time = reader.ReadDouble();
        FrozenEnsemble members = ReadMembers(reader, model);
        SeriesRecord[] series = Array.ConvertAll(model.Series, _ =>
            new SeriesRecord(CheckpointFormat.ReadSummary(reader), CheckpointFormat.ReadScale(reader), reader.ReadInt32()));
        DriftRecord[] drifts = Array.ConvertAll(model.Drifting, _ =>
            new DriftRecord(CheckpointFormat.ReadScale(reader), reader.ReadDouble(), reader.ReadDouble()));
        return new EnsembleCheckpoint(time, members, [.. series], [.. drifts])
        {
            Steps = steps,
            Measurements =
                [.. reader.ReadList(() => CheckpointFormat.ReadMeasurement(reader, model.Series, model.Days))],
        };
    }
}

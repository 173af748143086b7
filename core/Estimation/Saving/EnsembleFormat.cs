using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Filtering;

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
            .. model.Equations.Names.Select((name, i) => $"'{name}' on {model.Coordinates[i].ScaleName}"),
            .. model.Drifting.Select(each => $"the drift of '{each.Settings.Name}'"),
            .. model.Series.Select(series => HistoryFormat.Describe(series, model.Coordinates[series.Reading])),
            .. model.Scenario.ControlNames.Select(name => $"the control '{name}'"),
        ]);

    public static void Write(BinaryWriter writer, EnsembleHistory history)
    {
        EnsembleCheckpoint anchor =
            history.Checkpoints.FindLast(each => each.Steps <= history.Last.Steps - HistoryFormat.WindowSteps)
                ?? history.Checkpoints[0];
        ReportLedger ledger = history.Ledger;
        writer.WriteNumbers([ledger.Time, ledger.ChangedFrom]);
        DataFormat.Write(writer, ledger.Applied, from: Math.BitDecrement(anchor.Time));
        writer.WriteList([.. ledger.Reports.After(anchor.ReportsUpTo)], report => DataFormat.Write(writer, report));
        foreach (ReportingTriangle triangle in ledger.Triangles)
        {
            DataFormat.Write(writer, triangle, after: anchor.ReportsUpTo);
        }

        Write(writer, anchor);
        Write(writer, history.Last);
    }

    public static EnsembleHistory Read(BinaryReader reader, EnsembleModel model)
    {
        double[] times = reader.ReadNumbers(2);
        AppliedHistory applied = DataFormat.ReadApplied(reader, model.Scenario.Controls.Length);
        ReportTable reports = reader.ReadList(() => DataFormat.ReadReport(reader, model.Series.Length))
            .Aggregate(ReportTable.Empty, (table, report) => table.With(report));
        ReportingTriangle[] triangles =
            Array.ConvertAll(model.Series, series => DataFormat.ReadTriangle(reader, series.Observation.Name));
        var ledger = new ReportLedger(model.Scenario, model.Series, reports, applied, [.. triangles])
        {
            Time = times[0],
            ChangedFrom = times[1],
        };
        EnsembleCheckpoint[] checkpoints = [ReadCheckpoint(reader, model), ReadCheckpoint(reader, model)];
        return new EnsembleHistory(model, ledger, [.. checkpoints.DistinctBy(each => each.Steps)]);
    }

    public static void Write(BinaryWriter writer, FrozenEnsemble members)
    {
        writer.WriteNumbers(members.Mean);
        foreach (float anomaly in members.Anomalies)
        {
            writer.Write(anomaly);
        }
    }

    public static FrozenEnsemble ReadMembers(BinaryReader reader, EnsembleModel model)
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
                [.. reader.ReadList(() => CheckpointFormat.ReadMeasurement(reader, model.Series, model.Scenario.DaysPerUnit))],
        };
    }
}

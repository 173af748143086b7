using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Saving;

/// <summary>
/// Writes and reads one checkpoint. What follows from the model is left out: the prior's whole checkpoint, and of each stage
/// all but its leg and the point where it was linearised.
/// </summary>
internal static class CheckpointFormat
{
    public static void Write(BinaryWriter writer, Checkpoint checkpoint, FilterModel model)
    {
        writer.Write(checkpoint.Steps);
        if (checkpoint.Steps == 0)
        {
            return;
        }

        writer.Write(checkpoint.Reports);
        Write(writer, checkpoint.Posterior);
        Write(writer, checkpoint.Window.Arrival);
        foreach (int streak in checkpoint.Window.Streaks)
        {
            writer.Write(streak);
        }

        writer.WriteList(checkpoint.Window.Frames, frame =>
        {
            Write(writer, frame.Stage.Leg, model);
            writer.WriteNumbers(frame.Stage.From);
            writer.WriteList(frame.Measurements, measurement => Write(writer, measurement));
        });
        foreach (VarianceScale scale in checkpoint.Window.Scales)
        {
            Write(writer, scale);
        }

        foreach (SeriesSummary summary in checkpoint.Series)
        {
            Write(writer, summary);
        }
    }

    /// <returns>Null for the prior's checkpoint.</returns>
    /// <exception cref="NoSolutionException">The model cannot be integrated over a stage.</exception>
    public static Checkpoint? Read(BinaryReader reader, FilterModel model, Propagator propagator, AppliedHistory applied)
    {
        int steps = reader.ReadInt32();
        if (steps == 0)
        {
            return null;
        }

        int reports = reader.ReadInt32();
        Gaussian posterior = ReadGaussian(reader, model.Size);
        Gaussian arrival = ReadGaussian(reader, model.Size);
        int[] streaks = Array.ConvertAll(model.Series, _ => reader.ReadInt32());
        List<Frame> frames = reader.ReadList(() => ReadFrame(reader, model, propagator, applied), fewest: 1);
        VarianceScale[] scales = [.. Enumerable.Range(0, model.Series.Length + 1).Select(_ => ReadScale(reader))];
        SeriesSummary[] summaries = Array.ConvertAll(model.Series, _ => ReadSummary(reader));
        return new Checkpoint(posterior, new Window(arrival, [.. streaks], [.. frames], [.. scales]), [.. summaries])
        {
            Steps = steps,
            Reports = reports,
        };
    }

    private static void Write(BinaryWriter writer, Gaussian distribution)
    {
        writer.WriteNumbers(distribution.Mean);
        writer.WriteNumbers(distribution.Covariance);
    }

    private static Gaussian ReadGaussian(BinaryReader reader, int size) =>
        new(reader.ReadNumbers(size), reader.ReadNumbers(size * size));

    private static Frame ReadFrame(BinaryReader reader, FilterModel model, Propagator propagator, AppliedHistory applied)
    {
        Leg leg = ReadLeg(reader, model);
        Stage stage = propagator.Require(leg, reader.ReadNumbers(model.DynamicSize), applied);
        return new Frame(stage, [.. reader.ReadList(() => ReadMeasurement(reader, model.Series, model.Days))]);
    }

    /// <summary>No saved leg is the initial one, which leaves the window before any checkpoint can be an anchor.</summary>
    private static void Write(BinaryWriter writer, Leg leg, FilterModel model)
    {
        writer.WriteNumbers([leg.Start, leg.End]);
        writer.WriteList(leg.Restarted, writer.WriteIndex);
        writer.Write(leg.Reseeding is not null);
        if (leg.Reseeding is { } reseeding)
        {
            writer.WriteIndex(reseeding.Reading);
            writer.Write(reseeding.Position);
            writer.WriteList(reseeding.Renewed, renewed =>
            {
                writer.WriteIndex(Array.IndexOf(model.Parameters, renewed.Parameter));
                writer.Write(renewed.Position);
            });
        }
    }

    private static Leg ReadLeg(BinaryReader reader, FilterModel model) =>
        new(reader.ReadDouble(), reader.ReadDouble(), [.. reader.ReadList(() => reader.ReadIndex(model.DynamicSize))])
        {
            Reseeding = reader.ReadBoolean() ? ReadReseeding(reader, model) : null,
        };

    private static Reseeding ReadReseeding(BinaryReader reader, FilterModel model)
    {
        if (model.Outbreak is null)
        {
            throw SavedPosterior.Unfitting("it scales the infected states, and the scenario has none");
        }

        return new Reseeding(
            reader.ReadIndex(model.DynamicSize),
            reader.ReadDouble(),
            [.. reader.ReadList(() => (model.Parameters[reader.ReadIndex(model.Parameters.Length)], reader.ReadDouble()))]);
    }

    public static void Write(BinaryWriter writer, Measurement measurement)
    {
        DataFormat.Write(writer, measurement.Report);
        writer.WriteNumbers([measurement.IntervalRatio, measurement.Position]);
    }

    public static Measurement ReadMeasurement(BinaryReader reader, SeriesLayout[] series, double days)
    {
        RecordedReport report = DataFormat.ReadReport(reader, series.Length);
        SparseVector measured = series[report.Series].Measured(report.Start * days, report.End * days);
        return new Measurement(report, measured, reader.ReadDouble(), reader.ReadDouble());
    }

    public static void Write(BinaryWriter writer, VarianceScale scale) =>
        writer.WriteNumbers([scale.Value, scale.Past.Squares, scale.Past.Freedom]);

    public static void Write(BinaryWriter writer, SeriesSummary summary)
    {
        writer.WriteOptional(summary.LastEnd);
        writer.WriteOptional(summary.Spacing);
        writer.WriteNumbers([summary.CountingSince, summary.Smallest, summary.Largest, summary.Visibility]);
    }

    public static VarianceScale ReadScale(BinaryReader reader) =>
        new(reader.ReadDouble(), new Disturbances(reader.ReadDouble(), reader.ReadDouble()));

    public static SeriesSummary ReadSummary(BinaryReader reader) => new(
        LastEnd: reader.ReadOptional(),
        Spacing: reader.ReadOptional(),
        CountingSince: reader.ReadDouble(),
        Smallest: reader.ReadDouble(),
        Largest: reader.ReadDouble(),
        Visibility: reader.ReadDouble());
}

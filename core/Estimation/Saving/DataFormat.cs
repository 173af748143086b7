using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation.Saving;

/// <summary>Writes and reads reports, reporting triangles and applied controls.</summary>
internal static class DataFormat
{
    public static void Write(BinaryWriter writer, RecordedReport report)
    {
        writer.WriteIndex(report.Series);
        writer.Write(report.Start);
        writer.Write(report.End);
        writer.WriteOptional(report.Value);
        writer.Write(report.StatedEnd);
        writer.WriteOptional(report.Below);
        writer.WriteOptional(report.Above);
        writer.Write(report.Completeness.Share);
        writer.Write(report.Completeness.Variance);
        writer.Write(report.IsSetAside);
    }

    public static RecordedReport ReadReport(BinaryReader reader, int seriesCount) =>
        new(reader.ReadIndex(seriesCount), reader.ReadDouble(), reader.ReadDouble(), reader.ReadOptional(), reader.ReadDouble())
        {
            Below = reader.ReadOptional(),
            Above = reader.ReadOptional(),
            Completeness = new Completeness(reader.ReadDouble(), reader.ReadDouble()),
            IsSetAside = reader.ReadBoolean(),
        };

    /// <summary>Writes the reports that end after a time, and what the triangles need for revisions of those.</summary>
    public static void WriteReports(BinaryWriter writer, FilterInputs inputs, double after)
    {
        writer.WriteList([.. inputs.Reports.After(after)], report => Write(writer, report));
        foreach (ReportingTriangle triangle in inputs.Triangles)
        {
            Write(writer, triangle, after);
        }
    }

    /// <summary>Reads what <see cref="WriteReports"/> wrote, and puts it together with the controls.</summary>
    public static FilterInputs ReadReports(BinaryReader reader, EstimatorModel model, AppliedHistory applied)
    {
        ReportTable reports = reader.ReadList(() => ReadReport(reader, model.Series.Length))
            .Aggregate(ReportTable.Empty, (table, report) => table.With(report));
        ReportingTriangle[] triangles = Array.ConvertAll(model.Series, series => ReadTriangle(reader, series.Observation.Name));
        return new FilterInputs(model, reports, applied, [.. triangles]);
    }

    /// <summary>Writes what the controls were from a time on.</summary>
    public static void Write(BinaryWriter writer, AppliedHistory applied, double from)
    {
        foreach ((double first, ControlChange[] changes) in applied.Since(from))
        {
            writer.Write(first);
            writer.WriteList(changes, change => writer.WriteNumbers([change.Time, change.Value]));
        }
    }

    public static AppliedHistory ReadApplied(BinaryReader reader, int controlCount)
    {
        ControlChange ReadChange() => new(reader.ReadDouble(), reader.ReadDouble());
        return AppliedHistory.Of(
            Enumerable.Range(0, controlCount).Select(_ => (reader.ReadDouble(), reader.ReadList(ReadChange).ToArray())));
    }

    /// <summary>
    /// Writes what a triangle needs for revisions of the reports that end after a time. Editions share most of their reports,
    /// so each version of a report is written once, and the editions refer to it.
    /// </summary>
    private static void Write(BinaryWriter writer, ReportingTriangle triangle, double after)
    {
        var places = new Dictionary<SeriesReport, int>(ReferenceEqualityComparer.Instance);
        void WriteShared(SeriesReport report)
        {
            bool isKnown = places.TryGetValue(report, out int place);
            writer.WriteIndex(isKnown ? place : places.Count);
            if (!isKnown)
            {
                places.Add(report, places.Count);
                WriteFigure(writer, report);
            }
        }

        writer.WriteList(triangle.NeededAfter(after), WriteShared);
        writer.WriteList(triangle.Editions, edition => writer.WriteList(edition, WriteShared));
        writer.Write(triangle.IsRevised);
    }

    private static ReportingTriangle ReadTriangle(BinaryReader reader, string name)
    {
        List<SeriesReport> known = [];
        SeriesReport ReadShared()
        {
            int place = reader.ReadIndex(known.Count + 1);
            if (place == known.Count)
            {
                known.Add(ReadFigure(reader, name));
            }

            return known[place];
        }

        List<SeriesReport> reports = reader.ReadList(ReadShared);
        List<SeriesReport[]> editions = reader.ReadList(() => reader.ReadList(ReadShared).ToArray(), fewest: 1);
        return ReportingTriangle.Of(reports, editions, isRevised: reader.ReadBoolean());
    }

    public static void Write(BinaryWriter writer, ReportBatch batch)
    {
        writer.WriteList(batch.Reports, report =>
        {
            writer.Write(report.Name);
            WriteFigure(writer, report);
        });
        writer.WriteList(batch.Applied, span =>
        {
            writer.Write(span.Name);
            writer.WriteNumbers([span.Start, span.End, span.Value]);
        });
    }

    public static ReportBatch ReadBatch(BinaryReader reader)
    {
        SeriesReport ReadPublished() => ReadFigure(reader, reader.ReadString());
        AppliedSpan ReadSpan() => new(reader.ReadString(), reader.ReadDouble(), reader.ReadDouble(), reader.ReadDouble());
        return new ReportBatch(reader.ReadList(ReadPublished), reader.ReadList(ReadSpan));
    }

    /// <summary>Writes a report's interval, and its value or else its bounds.</summary>
    private static void WriteFigure(BinaryWriter writer, SeriesReport report)
    {
        writer.WriteNumbers([report.Start, report.End]);
        writer.WriteOptional(report.Value);
        if (report.Value is null)
        {
            writer.WriteOptional(report.Below);
            writer.WriteOptional(report.Above);
        }
    }

    private static SeriesReport ReadFigure(BinaryReader reader, string name)
    {
        var report = new SeriesReport(name, reader.ReadDouble(), reader.ReadDouble(), reader.ReadOptional());
        return report.Value is null ? report with { Below = reader.ReadOptional(), Above = reader.ReadOptional() } : report;
    }
}

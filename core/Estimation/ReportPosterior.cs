using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Estimation.Saving;
using EpiMpc.Estimation.Snapshots;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation;

/// <summary>The posterior of a run of reports, which is normal in the coordinates of the filter's variables.</summary>
/// <param name="History">The filter after the last batch that it could take.</param>
internal sealed record ReportPosterior(FilterHistory History) : Posterior
{
    /// <summary>The batches that the filter has failed on since then, as one. They are tried again with the next.</summary>
    public ReportBatch? Unused { get; init; }

    /// <summary>How many samples led here.</summary>
    public int Samples { get; init; }

    /// <summary>Gives those samples again. It is null unless <see cref="History"/> lacks its beginning.</summary>
    public EvidenceLog? Log { get; init; }

    /// <summary>The filter's variables at its time; null if there is a failure.</summary>
    public Gaussian? Distribution { get; private init; }

    private GaussianSampler? Sampler { get; init; }

    public override bool IsOfReports => true;

    /// <summary>The posterior in which the filter's variables have this distribution at the history's time.</summary>
    public static ReportPosterior Of(FilterHistory history, Gaussian distribution)
    {
        var posterior = new ReportPosterior(history) { Distribution = distribution, Sampler = new GaussianSampler(distribution) };
        return CentredOn(posterior, history.Model, history.Inputs, distribution.Mean);
    }

    /// <summary>The posterior of a sample that the filter failed on. It keeps the parameters of the one before.</summary>
    public static ReportPosterior Failed(
        FilterHistory history, double time, IReadOnlyDictionary<string, double> parameters, ReportBatch unused, string failure) =>
        new(history)
        {
            Time = time,
            Parameters = parameters,
            Controls = [.. history.Inputs.Applied.Before(time)],
            Unused = unused,
            Failure = failure,
            Warnings = [failure],
        };

    /// <summary>Reads what <see cref="Save"/> wrote.</summary>
    public static ReportPosterior Load(
        ReadOnlySpan<byte> saved, FilterModel model, FilterEffort effort, Func<IEnumerable<Evidence>> stored) =>
        SavedPosterior.Read(saved, HistoryFormat.LayoutOf(model), reader =>
        {
            int samples = reader.ReadInt32();
            FilterHistory history = HistoryFormat.Read(reader, model, effort);
            ReportPosterior posterior = reader.ReadBoolean()
                ? ReadFailed(reader, history)
                : new ReportUpdate(history, CancellationToken.None).FilterAndPredict();
            return posterior with { Samples = samples, Log = history.IsWhole ? null : new EvidenceLog(stored, samples, []) };
        });

    public override byte[] Save() => SavedPosterior.Write(HistoryFormat.LayoutOf(History.Model), writer =>
    {
        writer.Write(Samples);
        HistoryFormat.Write(writer, History);
        writer.Write(Failure is not null);
        if (Failure is not null)
        {
            WriteFailed(writer);
        }
    });

    public override PosteriorSnapshot? Snapshot() =>
        Sampler is null ? null : SnapshotMaker.Of(History, Sampler.Distribution, Controls);

    protected override PosteriorDraw Draw(RandomKey key) => PosteriorDraw.At(History.Model, Sampler!.Draw(key));

    private static ReportPosterior ReadFailed(BinaryReader reader, FilterHistory history)
    {
        double time = reader.ReadDouble();
        var parameters = reader.ReadList(() => KeyValuePair.Create(reader.ReadString(), reader.ReadDouble())).ToDictionary();
        ReportBatch unused = DataFormat.ReadBatch(reader);
        return Failed(history, time, parameters, unused, failure: reader.ReadString());
    }

    private void WriteFailed(BinaryWriter writer)
    {
        writer.Write(Time);
        writer.WriteList(Parameters, parameter =>
        {
            writer.Write(parameter.Key);
            writer.Write(parameter.Value);
        });
        DataFormat.Write(writer, Unused!);
        writer.Write(Failure!);
    }
}

using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;
using EpiMpc.Estimation.Saving;
using EpiMpc.Estimation.Snapshots;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation;

/// <summary>The posterior of a large model's run of reports.</summary>
/// <param name="History">The filter as far as it has come.</param>
internal sealed record EnsembleReportPosterior(EnsembleHistory History) : EnsemblePosterior(History.Model)
{
    /// <summary>How many samples led here.</summary>
    public int Samples { get; init; }

    /// <summary>Gives those samples again. It is null unless <see cref="History"/> lacks its beginning.</summary>
    public EvidenceLog? Log { get; init; }

    public override bool IsOfReports => true;

    public override double[] DriftScales => History.Last.DriftScales;

    /// <summary>The posterior that has these members at the history's time.</summary>
    public static EnsembleReportPosterior Of(EnsembleHistory history, FrozenEnsemble members) =>
        CentredOn(new EnsembleReportPosterior(history) { Members = members }, history.Model, history.Inputs, members.Mean);

    /// <summary>The reports count as one. A series that is silent while others report is not counted on.</summary>
    public override void Anticipate(Ensemble worlds, double duration)
    {
        EnsembleCheckpoint last = History.Last;
        double usualSpacing = last.Series.Min(series => series.Summary.Spacing) ?? Model.Step;
        bool hasBegun = last.Series.Any(series => series.Summary.LastEnd is not null);
        var analysis = new LocalAnalysis(Model, worlds);
        foreach ((int i, SeriesLayout series) in Model.Series.Index())
        {
            SeriesSummary summary = last.Series[i].Summary;
            if (summary.LastEnd is not null || !hasBegun)
            {
                double variance = last.NoiseOf(Model, i).VarianceOfMean(
                    duration / (summary.Spacing ?? usualSpacing), worlds.Mean[series.Reading], summary);
                analysis.Condition(Model.BlockOf[series.Reading], SparseVector.Ones(series.Reading), innovation: 0, variance);
            }
        }

        analysis.UpdateShared();
    }

    public override byte[] Save() => SavedPosterior.Write(EnsembleFormat.LayoutOf(Model, "reports"), writer =>
    {
        writer.Write(Samples);
        EnsembleFormat.Write(writer, History);
    });

    public override PosteriorSnapshot? Snapshot() =>
        Members is null ? null : EnsembleSnapshot.Of(History, Ensemble.Of(Members), Controls);
}

using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Estimation.Saving;
using EpiMpc.Estimation.Snapshots;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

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

        analysis.Conclude();
    }

    public override byte[] Save() => SavedPosterior.Write(EnsembleFormat.LayoutOf(Model, "reports"), writer =>
    {
        writer.Write(Samples);
        EnsembleFormat.Write(writer, History);
    });

    public override PosteriorSnapshot? Snapshot() =>
        Members is null ? null : EnsembleSnapshot.Of(History, Ensemble.Of(Members), Controls);
}

/// <summary>
/// Estimates a large model's states and parameters from reports, with <see cref="EnsembleStep"/>. Its posterior is a pure
/// function of the samples.
/// </summary>
internal sealed class EnsembleReportEstimator(Scenario scenario) : IEstimator
{
    private EnsembleModel Model => EnsembleModel.Of(scenario, ofReports: true);

    public Posterior Update(Posterior? previous, Evidence evidence, CancellationToken cancellation)
    {
        EnsembleReportPosterior known = (EnsembleReportPosterior?)previous ?? Prior();
        (double time, ReportBatch batch) = (ReportEvidence)evidence;
        BatchCheck.Run(scenario, time, batch, known.History.Ledger.Time);
        EnsembleHistory recorded;
        try
        {
            recorded = known.History.With(time, batch);
        }
        catch (BeforeWindowException)
        {
            return Update(known.Log!.Replay(this, known.Time, cancellation), evidence, cancellation);
        }

        return Conclude(recorded, cancellation) with { Samples = known.Samples + 1, Log = known.Log?.Then(evidence) };
    }

    public Posterior Load(ReadOnlySpan<byte> saved, Func<IEnumerable<Evidence>> history) =>
        SavedPosterior.Read(saved, EnsembleFormat.LayoutOf(Model, "reports"), reader =>
        {
            int samples = reader.ReadInt32();
            EnsembleHistory read = EnsembleFormat.Read(reader, Model);
            return Conclude(read, CancellationToken.None) with
            {
                Samples = samples,
                Log = read.IsWhole ? null : new EvidenceLog(history, samples, []),
            };
        });

    /// <summary>Filters from the last checkpoint that remains to the last report, and predicts to the sample's time.</summary>
    private static EnsembleReportPosterior Conclude(EnsembleHistory history, CancellationToken cancellation)
    {
        EnsembleModel model = history.Model;
        ReportLedger ledger = history.Ledger;
        var predictor = new EnsemblePredictor(model, cancellation);
        var warnings = new ReportWarnings(model.Scenario);
        var estimates = new EnsembleEstimates(model, ledger.Applied);
        IEnumerable<SeriesSummary> summaries = history.Last.Series.Select(series => series.Summary);
        try
        {
            foreach (Epoch epoch in Epoch.After(
                history.Last.Time, history.Last.ReportsUpTo, summaries, ledger.Reports, model.Series))
            {
                Take(epoch);
            }

            AppliedHistory held = ledger.Unchanged();
            FrozenEnsemble present = history.Last.Members;
            if (ReportTable.Round(ledger.Time) is var now && now > history.Last.Time)
            {
                var ensemble = Ensemble.Of(present);
                predictor.Advance(ensemble, history.Last.Time, now, held, history.Last.DriftScales);
                present = ensemble.Freeze();
            }

            return At(history with { Ledger = ledger with { ChangedFrom = double.PositiveInfinity } }, present) with
            {
                Warnings = warnings.List(ledger.Triangles, EnsembleEstimates.Undetermined(model, history.Last)),
                Remarks = warnings.Remarks,
                LazyEstimates = estimates.EndingWith(ledger.Time, history.Last, present),
                LazyForecasts = EnsembleForecaster.Deferred(model, held, history.Last),
            };
        }
        catch (NoSolutionException fault)
        {
            // The reports stay on record, so the next batch takes them up again, with any correction.
            string failure = $"the estimator failed, and will try these reports again with the next: {fault.Message}";
            return At(history, history.Last.Members) with
            {
                Members = null,
                State = default,
                Failure = failure,
                Warnings = [failure],
            };
        }

        void Take(Epoch epoch)
        {
            // The epochs between the checkpoint and the change come out as they did before, so nothing is said of them again.
            bool isNews = epoch.Time >= ledger.ChangedFrom;
            if (isNews)
            {
                warnings.AddSkipped(epoch);
            }

            if (epoch.Time < history.Last.Time)
            {
                return;
            }

            var step = new EnsembleStep(model, predictor, history.Last, epoch);
            history = history.Then(step.Run(ledger.Applied));
            if (isNews && epoch.FirstReport is { } report)
            {
                warnings.Add(new Anomalies([.. step.Outliers], [], null));
                step.Overruling.ForEach(first => warnings.Add(new Anomalies([], [], first)));
                estimates.Add(report.StatedEnd, history.Last);
            }
        }
    }

    private static EnsembleReportPosterior At(EnsembleHistory history, FrozenEnsemble members)
    {
        PosteriorDraw medians = EnsemblePosterior.ValuesAt(history.Model, members.Mean);
        return new EnsembleReportPosterior(history)
        {
            Time = history.Ledger.Time,
            State = medians.State,
            Parameters = medians.Parameters,
            DelayStates = medians.DelayStates,
            Controls = [.. history.Ledger.Applied.Before(history.Ledger.Time)],
            Members = members,
        };
    }

    private EnsembleReportPosterior Prior()
    {
        try
        {
            return new EnsembleReportPosterior(EnsembleHistory.Open(Model));
        }
        catch (NoSolutionException fault)
        {
            throw new EvidenceException("reports", $"the estimator cannot start: {fault.Message}");
        }
    }
}

using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Saving;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation;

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
        BatchCheck.Run(scenario, time, batch, known.History.Inputs.Time);
        EnsembleHistory recorded;
        try
        {
            recorded = known.History.With(time, batch);
        }
        catch (BeforeWindowException)
        {
            return Update(known.Log!.Replay(this, known.Time, cancellation), evidence, cancellation);
        }

        EnsembleReportPosterior next = new EnsembleUpdate(recorded, cancellation).Run();
        return next with { Samples = known.Samples + 1, Log = known.Log?.Then(evidence) };
    }

    public Posterior Load(ReadOnlySpan<byte> saved, Func<IEnumerable<Evidence>> history) =>
        SavedPosterior.Read(saved, EnsembleFormat.LayoutOf(Model, "reports"), reader =>
        {
            int samples = reader.ReadInt32();
            EnsembleHistory read = EnsembleFormat.Read(reader, Model);
            return new EnsembleUpdate(read, CancellationToken.None).Run() with
            {
                Samples = samples,
                Log = read.IsWhole ? null : new EvidenceLog(history, samples, []),
            };
        });

    private EnsembleReportPosterior Prior()
    {
        try
        {
            return new EnsembleReportPosterior(EnsembleHistory.Open(Model));
        }
        catch (NoSolutionException fault)
        {
            throw ReportEstimator.CannotStart(fault);
        }
    }
}

using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Estimation.Saving;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation;

/// <summary>
/// Estimates states and parameters from late, noisy and revised reports, with <see cref="IteratedKalmanFilter"/>. Its
/// posterior is a pure function of the samples.
/// </summary>
internal sealed class ReportEstimator(Scenario scenario, FilterEffort? effort = null) : IEstimator
{
    private const string LeftOut = "what was sent while the estimator failed is left out; correct and resend it";
    private const string NoObservations = "the scenario has no 'observations', so it cannot take reports";
    private readonly FilterEffort _effort = effort ?? FilterEffort.Default;

    private bool HasObservations => scenario.Inference is { Observations.IsEmpty: false };

    public Posterior Update(Posterior? previous, Evidence evidence, CancellationToken cancellation)
    {
        ReportPosterior known = (ReportPosterior?)previous ?? Prior();
        try
        {
            ReportPosterior next = Assimilate(known, (ReportEvidence)evidence, cancellation);
            return next with { Samples = known.Samples + 1, Log = known.Log?.Then(evidence) };
        }
        catch (BeforeWindowException)
        {
            return Update(known.Log!.Replay(this, known.Time, cancellation), evidence, cancellation);
        }
    }

    public Posterior Load(ReadOnlySpan<byte> saved, Func<IEnumerable<Evidence>> history) => HasObservations
        ? ReportPosterior.Load(saved, FilterModel.Of(scenario), _effort, history)
        : throw SavedPosterior.Unfitting(NoObservations);

    public static EvidenceException CannotStart(NoSolutionException fault) =>
        new("reports", $"the estimator cannot start: {fault.Message}");

    public static string FailureOf(NoSolutionException fault) =>
        $"the estimator failed, and will try these reports again with the next: {fault.Message}";

    /// <summary>Takes a batch, together with any that the filter failed on before.</summary>
    private static ReportPosterior Assimilate(ReportPosterior known, ReportEvidence evidence, CancellationToken cancellation)
    {
        ReportPosterior Take(ReportBatch batch) => ReportUpdate.Run(known.History, evidence.Time, batch, cancellation);
        ReportBatch all = known.Unused?.Then(evidence.Batch) ?? evidence.Batch;
        if (known.Unused is not null)
        {
            try
            {
                return Take(all);
            }
            catch (Exception exception) when (exception is NoSolutionException or EvidenceException)
            {
                // One bad figure must not spoil every later step, and an error must point into the batch as it was sent.
            }
        }

        try
        {
            ReportPosterior next = Take(evidence.Batch);
            return known.Unused is null ? next : next with { Warnings = next.Warnings.Add(LeftOut) };
        }
        catch (NoSolutionException fault)
        {
            return ReportPosterior.Failed(known.History, evidence.Time, known.Parameters, all, FailureOf(fault));
        }
    }

    private ReportPosterior Prior()
    {
        if (!HasObservations)
        {
            throw new EvidenceException("reports", NoObservations);
        }

        try
        {
            return new ReportPosterior(FilterHistory.Open(FilterModel.Of(scenario), _effort));
        }
        catch (NoSolutionException fault)
        {
            throw CannotStart(fault);
        }
    }
}

using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation;

/// <summary>The posterior of a run of reports. It depends on the samples alone, so replaying them restores it.</summary>
/// <param name="Belief">After the last batch that the estimator could take.</param>
/// <param name="Unused">The batches since then, which are tried again with the next.</param>
internal sealed record ReportPosterior(Belief Belief, ReportBatch? Unused = null) : Posterior;

/// <summary>Estimates states and parameters from late and noisy reports.</summary>
internal sealed class ReportEstimator(Scenario scenario) : IEstimator
{
    public Posterior Update(Posterior? previous, Evidence evidence, CancellationToken cancellation)
    {
        (double time, ReportBatch batch) = (ReportEvidence)evidence;
        ReportPosterior known = (ReportPosterior?)previous ?? Prior();
        ReportBatch all = known.Unused?.Then(batch) ?? batch;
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
            ReportPosterior next = Take(batch);
            return known.Unused is null ? next : next with
            {
                Warnings = next.Warnings.Add("what was sent while the estimator failed is left out; correct and resend it"),
            };
        }
        catch (NoSolutionException fault)
        {
            string failure = $"the estimator failed, and will try these reports again with the next: {fault.Message}";
            return new ReportPosterior(known.Belief, all)
            {
                Time = time,
                Parameters = known.Parameters,
                Failure = failure,
                Warnings = [failure],
            };
        }

        ReportPosterior Take(ReportBatch taken)
        {
            Belief belief = known.Belief.After(time, taken.Reports, taken.Applied, cancellation);
            return new ReportPosterior(belief)
            {
                Time = time,
                State = belief.State,
                Parameters = belief.Parameters,
                Estimates = belief.Estimates,
                Forecasts = belief.Forecasts,
                Warnings = belief.Warnings,
            };
        }
    }

    private ReportPosterior Prior()
    {
        try
        {
            return new(Belief.Prior(scenario));
        }
        catch (NoSolutionException fault)
        {
            throw new EvidenceException("reports", $"the estimator cannot start: {fault.Message}");
        }
    }
}

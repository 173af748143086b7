using EpiMpc.Estimation;
using EpiMpc.Scenarios;

namespace EpiMpc.Control;

/// <summary>The knowledge of a run of reports. It depends on the samples alone, so replaying them restores it.</summary>
/// <param name="Belief">After the last batch that the estimator could take.</param>
/// <param name="Unused">The batches since then, which are tried again with the next.</param>
internal sealed record ReportKnowledge(Belief Belief, ReportBatch? Unused = null) : Knowledge
{
    /// <exception cref="SampleException">The scenario has no observations, or is not finite at its priors.</exception>
    public static ReportKnowledge Prior(Scenario scenario)
    {
        try
        {
            return new(Belief.Prior(scenario));
        }
        catch (NoSolutionException fault)
        {
            throw new SampleException("reports", $"the estimator cannot start: {fault.Message}");
        }
    }

    /// <exception cref="SampleException">The batch is wrong.</exception>
    public ReportKnowledge After(double time, ReportBatch batch, CancellationToken cancellation)
    {
        ReportBatch all = Unused?.Then(batch) ?? batch;
        if (Unused is not null)
        {
            try
            {
                return Take(all);
            }
            catch (Exception exception) when (exception is NoSolutionException or SampleException)
            {
                // One bad figure must not spoil every later step, and an error must point into the batch as it was sent.
            }
        }

        try
        {
            ReportKnowledge next = Take(batch);
            return Unused is null ? next : next with
            {
                Warnings = next.Warnings.Add("what was sent while the estimator failed is left out; correct and resend it"),
            };
        }
        catch (NoSolutionException fault)
        {
            string failure = $"the estimator failed, and will try these reports again with the next: {fault.Message}";
            return new ReportKnowledge(Belief, all) { Parameters = Parameters, Failure = failure, Warnings = [failure] };
        }

        ReportKnowledge Take(ReportBatch evidence)
        {
            Belief belief = Belief.After(time, evidence.Reports, evidence.Applied, cancellation);
            return new ReportKnowledge(belief)
            {
                State = belief.State,
                Parameters = belief.Parameters,
                Estimates = belief.Estimates,
                Forecasts = belief.Forecasts,
                Warnings = belief.Warnings,
            };
        }
    }
}

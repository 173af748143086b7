using EpiMpc.Simulation;

namespace EpiMpc.Control;

/// <summary>Runs a policy against a plant: sample, advise, apply, and again.</summary>
public static class ClosedLoop
{
    /// <summary>Runs until a given time, or until the policy has no more advice.</summary>
    /// <param name="policy">Chooses the controls.</param>
    /// <param name="plant">Applies them, and gives the samples.</param>
    /// <param name="until">The latest time that the plant may reach. Advice that goes further is cut there.</param>
    /// <param name="onStep">Sees each sample with its answer, before the plant applies that answer.</param>
    /// <param name="cancellation">Stops the run with an <see cref="OperationCanceledException"/>.</param>
    /// <returns>The last sample, whose advice was not applied or not asked for.</returns>
    /// <exception cref="InvalidOperationException">Advice does not start at its sample, or the plant stands still.</exception>
    public static Sample Run(
        IPolicy policy, IPlant plant, double until, Action<Sample, Policy>? onStep = null,
        CancellationToken cancellation = default) => Run(policy, plant, until, onStep, answersLast: false, cancellation);

    /// <summary>
    /// For a policy that stores its run: it is also given the sample at the final time, which marks the run as finished.
    /// A receding horizon never arrives, so there that sample would only get advice that nobody follows.
    /// </summary>
    internal static void RunAndFinish(
        IPolicy policy, IPlant plant, double until, bool isReceding, Action<Sample, Policy> onStep,
        CancellationToken cancellation) => Run(policy, plant, until, onStep, answersLast: !isReceding, cancellation);

    private static Sample Run(
        IPolicy policy, IPlant plant, double until, Action<Sample, Policy>? onStep, bool answersLast,
        CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(policy);
        ArgumentNullException.ThrowIfNull(plant);
        if (double.IsNaN(until))
        {
            throw new ArgumentOutOfRangeException(nameof(until), "The final time must be a number.");
        }

        Sample sample = plant.Start(cancellation);
        Policy? advice = null;
        double resolution = 0;
        while (sample.Time < until - resolution)
        {
            cancellation.ThrowIfCancellationRequested();
            advice = policy.Advise(sample, advice, cancellation);
            if (advice.EndsRun)
            {
                return sample;
            }

            RequireStart(advice.Schedule, sample);
            onStep?.Invoke(sample, advice);
            Schedule due = advice.Schedule.Until(until);
            Sample next = plant.Apply(due, cancellation);
            RequireProgress(sample, next);
            resolution = due.Resolution;
            sample = next;
        }

        if (answersLast)
        {
            policy.Advise(sample, advice, cancellation);
        }

        return sample;
    }

    private static void RequireStart(Schedule advised, Sample sample)
    {
        if (Math.Abs(advised.Start - sample.Time) > advised.Resolution)
        {
            throw new InvalidOperationException(FormattableString.Invariant(
                $"The advice for the sample at t = {sample.Time} starts at t = {advised.Start}."));
        }
    }

    // A plant that stands still would keep the loop going for ever.
    private static void RequireProgress(Sample sample, Sample next)
    {
        if (!(next.Time > sample.Time))
        {
            throw new InvalidOperationException(FormattableString.Invariant(
                $"The plant's sample at t = {next.Time} is not after its sample at t = {sample.Time}."));
        }
    }
}

using System.Collections.Immutable;
using EpiMpc.Estimation.Transitions;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation;

/// <summary>Estimates parameters from successive samples of the whole state, with <see cref="GaussianSumFilter"/>.</summary>
internal sealed class StateEstimator(Scenario scenario) : IEstimator
{
    public Posterior Update(Posterior? previous, Evidence evidence, CancellationToken cancellation)
    {
        var sample = (StateEvidence)evidence;
        if (previous is not StatePosterior known)
        {
            var filter = new GaussianSumFilter(scenario);
            return At(sample, filter, filter.Prior(), warnings: []);
        }

        if (sample.Applied!.Intervals == 0)
        {
            return At(sample, known.Filter, known.Mixture, known.Warnings);
        }

        (GaussianSum mixture, ImmutableArray<string> warnings) =
            known.Filter.Update(known.Mixture, known.State, sample.State, sample.Applied, cancellation);
        return At(sample, known.Filter, mixture, warnings);
    }

    /// <summary>Samples of states are never revised, so the history is never called.</summary>
    public Posterior Load(ReadOnlySpan<byte> saved, Func<IEnumerable<Evidence>> history) =>
        StatePosterior.Load(saved, new GaussianSumFilter(scenario));

    /// <summary>Restores a posterior from the <c>belief</c> column of store format 1 and the run's latest sample.</summary>
    /// <exception cref="InvalidDataException">The numbers do not fit the scenario.</exception>
    public Posterior LoadFirstFormat(ImmutableArray<double> numbers, StateEvidence latest)
    {
        var filter = new GaussianSumFilter(scenario);
        return At(latest, filter, GaussianSum.FromNumbers(numbers.AsSpan(), filter.Parameters.Length), warnings: []);
    }

    private static StatePosterior At(
        StateEvidence sample, GaussianSumFilter filter, GaussianSum mixture, ImmutableArray<string> warnings) =>
        new(filter, mixture, sample.Time, sample.State)
        {
            Controls = sample.ControlsInForce(filter.Scenario),
            Warnings = warnings,
        };
}

using System.Collections.Immutable;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Model;
using EpiMpc.Estimation.Saving;
using EpiMpc.Estimation.Transitions;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Estimation;

/// <summary>
/// Estimates a large model's parameters from samples of its whole state, with <see cref="EnsembleStateFilter"/>.
/// </summary>
internal sealed class EnsembleStateEstimator(Scenario scenario) : IEstimator
{
    private EnsembleModel Model => EnsembleModel.Of(scenario, ofReports: false);

    public Posterior Update(Posterior? previous, Evidence evidence, CancellationToken cancellation)
    {
        var sample = (StateEvidence)evidence;
        ImmutableArray<double> controls = sample.ControlsInForce(scenario);
        if (previous is not EnsembleStatePosterior known)
        {
            Ensemble prior = EnsembleStart.OfEstimates(Model, new EnsembleNoise(Model));
            return At(sample.Time, sample.State, prior, noise: 0) with { Controls = controls };
        }

        var ensemble = Ensemble.Of(known.Members!);
        if (sample.Applied is not { Intervals: > 0 } schedule || Model.Parameters.Length == 0)
        {
            return At(sample.Time, sample.State, ensemble, known.Noise) with { Controls = controls, Warnings = known.Warnings };
        }

        return Follow(ensemble, known, sample, schedule, cancellation) with { Controls = controls };
    }

    /// <summary>Samples of states are never revised, so the history is never called.</summary>
    public Posterior Load(ReadOnlySpan<byte> saved, Func<IEnumerable<Evidence>> history) =>
        SavedPosterior.Read(saved, EnsembleFormat.LayoutOf(Model, "states"), reader =>
        {
            double time = reader.ReadDouble();
            double noise = reader.ReadDouble();
            double[] state = reader.ReadNumbers(scenario.States.Length);
            double[] controls = reader.ReadNumbers(scenario.Controls.Length);
            List<string> warnings = reader.ReadList(reader.ReadString);
            var ensemble = new Ensemble(new double[Model.Size], Model.Members);
            for (int variable = state.Length; variable < Model.Size; variable++)
            {
                ensemble.Mean[variable] = reader.ReadDouble();
                reader.ReadNumbers(Model.Members).CopyTo(ensemble.Row(variable));
            }

            return At(time, [.. state], ensemble, noise) with { Controls = [.. controls], Warnings = [.. warnings] };
        });

    /// <summary>
    /// A transition shows the parameters as they were midway, so half of their drift comes before it and half after.
    /// </summary>
    private EnsembleStatePosterior Follow(
        Ensemble ensemble, EnsembleStatePosterior known, StateEvidence sample, Schedule applied, CancellationToken cancellation)
    {
        var predictor = new EnsemblePredictor(Model, cancellation);
        double half = (applied.End - applied.Start) / 2;
        predictor.Noise.Add(ensemble, predictor.Drift(ensemble, half, known.DriftScales), EnsemblePredictor.KeyAt(applied.Start));
        var transition = new TransitionFit(Model, known.State, sample.State, applied, cancellation);
        var filter = new EnsembleStateFilter(Model, transition, EnsemblePredictor.KeyAt(applied.End)[long.MaxValue]);
        Ensemble? updated = filter.Update(ensemble);
        ensemble = updated ?? ensemble;
        predictor.Noise.Add(
            ensemble, predictor.Drift(ensemble, half, known.DriftScales), EnsemblePredictor.KeyAt(applied.Start + half));

        double elapsed = applied.End - scenario.Start;
        ImmutableArray<string> warnings = TransitionWarnings.Of(
            applied.End,
            updated is null ? null : filter.Explanation,
            UndeterminedParameters.Describe(Model.Parameters.Where(each => IsUndetermined(each, ensemble, elapsed))));
        double noise = updated is null ? known.Noise : filter.Noise;
        return At(sample.Time, sample.State, ensemble, noise) with { Warnings = warnings };
    }

    private static bool IsUndetermined(EstimatedParameter parameter, Ensemble ensemble, double elapsed)
    {
        double varianceWithoutSamples = Math.Pow(parameter.PriorDeviation, 2) + (Math.Pow(parameter.Settings.Drift, 2) * elapsed);
        return parameter is { PriorDeviation: > 0, Settings.IsInformative: false }
            && ensemble.Variance(parameter.Index) > TransitionWarnings.UndeterminedShare * varianceWithoutSamples;
    }

    private EnsembleStatePosterior At(double time, ImmutableArray<double> state, Ensemble ensemble, double noise)
    {
        for (int i = 0; i < state.Length; i++)
        {
            ensemble.Set(i, 0);
        }

        FrozenEnsemble members = ensemble.Freeze();
        return new EnsembleStatePosterior(Model, noise)
        {
            Time = time,
            State = state,
            Parameters = PosteriorDraw.At(Model, ensemble.Mean).Parameters,
            Members = members,
            LazyEstimates =
                new(() => [new StateEstimate(time, Intervals(), ImmutableDictionary<string, CredibleInterval>.Empty)]),
        };

        Dictionary<string, CredibleInterval> Intervals()
        {
            var kept = Ensemble.Of(members);
            return Model.Names.Index().ToDictionary(each => each.Item, each => each.Index < state.Length
                ? new CredibleInterval(state[each.Index], state[each.Index], state[each.Index])
                : MarginalIntervals.IntervalOf(Model.Coordinates[each.Index], kept.Mean[each.Index], kept.Deviation(each.Index)));
        }
    }
}

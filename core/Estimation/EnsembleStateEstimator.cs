using System.Collections.Immutable;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Model;
using EpiMpc.Estimation.Saving;
using EpiMpc.Estimation.Transitions;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using static System.FormattableString;

namespace EpiMpc.Estimation;

/// <summary>The posterior of a large model's run of states. The state is taken as it was sampled.</summary>
/// <param name="Model">The scenario as the filter sees it.</param>
/// <param name="Noise">The relative noise of a sampled value, as the last transition showed it.</param>
internal sealed record EnsembleStatePosterior(EnsembleModel Model, double Noise) : EnsemblePosterior(Model)
{
    /// <summary>
    /// Exact samples are anticipated with this noise, below which the members would show only their nonlinearity.
    /// </summary>
    private const double LeastAnticipatedNoise = 0.003;

    public override bool IsOfReports => false;

    private double SampleNoise => Math.Max(Noise > NoiseHypothesis.Levels[0] ? Noise : 0, Model.Scenario.Stress.MeasurementNoise);

    public override double[] DriftScales => [.. Model.Drifting.Select(_ => 1.0)];

    /// <summary>A plan starts from the state as it was sampled, so its error is that sample's alone.</summary>
    public override Ensemble Worlds()
    {
        Ensemble worlds = base.Worlds();
        foreach ((int i, double value) in State.Index())
        {
            worlds.Set(i, Model.Coordinates[i].PositionOf(value));
        }

        IEnumerable<NoiseTerm> errors =
            State.Select((_, i) => new NoiseTerm(SparseVector.Ones(i), VarianceOf(worlds, i, SampleNoise)));
        new EnsembleNoise(Model).Add(worlds, errors, EnsemblePredictor.KeyAt(Time)[long.MinValue]);
        return worlds;
    }

    /// <summary>
    /// A sample is noisy and comes once a period. A block's states move together, so some of them tell what all do.
    /// </summary>
    public override void Anticipate(Ensemble worlds, double duration)
    {
        var analysis = new LocalAnalysis(Model, worlds);
        double noise = Math.Max(SampleNoise, LeastAnticipatedNoise) * Math.Sqrt(Model.Scenario.Period / duration);
        foreach ((int b, Block block) in Model.Blocks.Index())
        {
            int[] states = Array.FindAll(block.Variables, variable => variable < State.Length);
            foreach (int[] some in states.Chunk(Math.Max(1, states.Length / Model.Members)))
            {
                double variance = VarianceOf(worlds, some[0], noise) / some.Length;
                analysis.Condition(b, SparseVector.Ones(some[0]), innovation: 0, variance);
            }
        }

        analysis.Conclude();
    }

    public override byte[] Save() => SavedPosterior.Write(EnsembleFormat.LayoutOf(Model, "states"), writer =>
    {
        writer.WriteNumbers([Time, Noise, .. State, .. Controls]);
        writer.WriteList(Warnings, writer.Write);
        var ensemble = Ensemble.Of(Members!);
        for (int variable = State.Length; variable < Model.Size; variable++)
        {
            writer.WriteNumbers([ensemble.Mean[variable], .. ensemble.Row(variable)]);
        }
    });

    protected override PosteriorDraw Draw(RandomKey key) => base.Draw(key) with { State = State };

    /// <summary>The variance that a relative noise gives a state's position.</summary>
    private double VarianceOf(Ensemble worlds, int state, double noise)
    {
        double value = Model.Coordinates[state].ValueAt(worlds.Mean[state]);
        double slope = Model.Coordinates[state].Slope(value);
        return slope > 0 ? Math.Pow(noise * value / slope, 2) : 0;
    }
}

/// <summary>
/// Estimates a large model's parameters from samples of its whole state, with <see cref="EnsembleStateFilter"/>.
/// </summary>
internal sealed class EnsembleStateEstimator(Scenario scenario) : IEstimator
{
    private EnsembleModel Model => EnsembleModel.Of(scenario, ofReports: false);

    public Posterior Update(Posterior? previous, Evidence evidence, CancellationToken cancellation)
    {
        var sample = (StateEvidence)evidence;
        ImmutableArray<double> controls = sample.Applied is { Intervals: > 0 } applied
            ? [.. applied.Controls.Select(values => values[^1])]
            : [.. scenario.Controls.Select(control => control.Baseline)];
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

        List<string> warnings = [];
        if (GaussianSumFilter.Remark(updated is null ? null : filter.Explanation) is { } remark)
        {
            warnings.Add(Invariant($"the sample at t = {applied.End:G6} {remark}"));
        }

        double elapsed = applied.End - scenario.Start;
        warnings.AddRange(EnsembleEstimates.Describe(Model.Parameters.Where(each => each.PriorDeviation > 0
            && ensemble.Variance(each.Index) > GaussianSumFilter.UndeterminedShare
                * (Math.Pow(each.PriorDeviation, 2) + (Math.Pow(each.Settings.Drift, 2) * elapsed))))
            .Select(name => $"the samples so far cannot determine {name}, so its estimate rests largely on the prior"));
        double noise = updated is null ? known.Noise : filter.Noise;
        return At(sample.Time, sample.State, ensemble, noise) with { Warnings = [.. warnings] };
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
            Parameters = EnsemblePosterior.ValuesAt(Model, ensemble.Mean).Parameters,
            Members = members,
            LazyEstimates =
                new(() => [new StateEstimate(time, Intervals(), ImmutableDictionary<string, CredibleInterval>.Empty)]),
        };

        Dictionary<string, CredibleInterval> Intervals()
        {
            var kept = Ensemble.Of(members);
            return Model.Equations.Names.Index().ToDictionary(each => each.Item, each => each.Index < state.Length
                ? new CredibleInterval(state[each.Index], state[each.Index], state[each.Index])
                : MarginalIntervals.IntervalOf(Model.Coordinates[each.Index], kept.Mean[each.Index], kept.Deviation(each.Index)));
        }
    }
}

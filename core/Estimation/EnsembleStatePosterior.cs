using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Model;
using EpiMpc.Estimation.Saving;
using EpiMpc.Estimation.Transitions;
using EpiMpc.Numerics;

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

    private double SampleNoise => NoiseHypothesis.ExpectedNoise(Noise, Model.Scenario);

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

        analysis.UpdateShared();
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

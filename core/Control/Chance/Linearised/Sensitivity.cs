using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Control.Chance.Linearised;

/// <summary>
/// A path, linearised leg by leg as far as it is needed. With the estimate's covariance P, the disturbances' covariances Q(k)
/// and the adjoint λ(k) = F(k)'λ(k + 1), an excess has the variance σ² = λ(0)'Pλ(0) + Σ λ(k)'Q(k)λ(k). Its most probable
/// departure of one σ is Pλ(0)/σ at the start, and Q(k)λ(k)/σ at each node. One thread uses it.
/// </summary>
internal sealed class Sensitivity(FilterModel model, Propagator propagator, WorldPath path, Gaussian errors, double driftScale)
{
    private readonly Stage?[] _stages = new Stage?[path.Last];
    private readonly AppliedHistory _advice = AppliedHistory.Of(path.Schedule);

    /// <exception cref="NoSolutionException">The model cannot be integrated.</exception>
    public DesignDirection Toward(LimitFunction function, int node)
    {
        int size = model.Size;
        double[] adjoints = new double[(node + 1) * size];
        double[] steps = new double[adjoints.Length];
        function.AddGradient(path, node, adjoints);
        for (int k = node - 1; k >= 0; k--)
        {
            Stage stage = StageAt(k);
            for (int row = 0; row < size; row++)
            {
                double later = adjoints[((k + 1) * size) + row];
                Dense.AddScaled(adjoints.AsSpan(k * size, size), later, stage.Jacobian.AsSpan(row * size));
            }

            AddNoise(stage.Drift, driftScale, k + 1);
            AddNoise(stage.OtherNoise, 1, k + 1);
            AddNoise(stage.Drift, driftScale, k);
        }

        Dense.AddScaled(steps.AsSpan(0, size), 1, Dense.Times(errors.Covariance, size, adjoints.AsSpan(0, size)));
        double variance = Dense.Dot(adjoints, steps);
        if (!(variance > 0 && double.IsFinite(variance)))
        {
            return new DesignDirection(size, [], [], 0);
        }

        double spread = Math.Sqrt(variance);
        for (int i = 0; i < steps.Length; i++)
        {
            steps[i] /= spread;
        }

        double diffused = node > 0 && function.Limit.IsContinual ? Diffused(node, adjoints[(node * size)..]) : 0;
        return new DesignDirection(size, adjoints, steps, spread) { Roughness = Math.Min(1, diffused / variance) };

        void AddNoise(NoiseTerm[] noise, double scale, int at)
        {
            foreach (NoiseTerm term in noise)
            {
                double along = term.Direction.Dot(adjoints.AsSpan(at * size, size));
                term.Direction.AddTo(steps.AsSpan(at * size, size), scale * term.Variance * along);
            }
        }
    }

    /// <summary>The variance that the last leg's diffusion would add to a gradient's quantity over the whole path.</summary>
    private double Diffused(int node, double[] gradient)
    {
        double legs = (path.Times[node] - path.Times[0]) / (path.Times[node] - path.Times[node - 1]);
        return legs * StageAt(node - 1).OtherNoise.Sum(term => term.Variance * Math.Pow(term.Direction.Dot(gradient), 2));
    }

    private Stage StageAt(int k) => _stages[k] ??= propagator.Require(
        new Leg(path.Times[k], path.Times[k + 1], []),
        [.. path.Values[k].Select((value, i) => model.Coordinates[i].PositionOf(value))],
        _advice);
}

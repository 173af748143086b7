using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Control.Chance;

/// <summary>
/// The most probable way for a world to raise one excess: where the estimate is off, and how it is disturbed later.
/// </summary>
/// <param name="size">The number of variables.</param>
/// <param name="adjoints">The excess's derivatives λ by the positions, node after node.</param>
/// <param name="steps">The displacements of the positions that make up one standard deviation, likewise.</param>
/// <param name="spread">The excess's standard deviation.</param>
internal sealed class Direction(int size, double[] adjoints, double[] steps, double spread)
{
    public double Spread => spread;

    /// <summary>The share of the variance that is due to diffusion of the limited quantity itself, whose path is rough.</summary>
    public double Roughness { get; init; }

    private double[] Steps => steps;

    public ReadOnlySpan<double> StepAt(int node) => node * size < steps.Length ? steps.AsSpan(node * size, size) : [];

    /// <summary>The correlation of the two excesses.</summary>
    public double Correlation(Direction other) => spread > 0
        ? Math.Clamp(Dense.Dot(adjoints.AsSpan(0, Math.Min(adjoints.Length, other.Steps.Length)), other.Steps) / spread, -1, 1)
        : 0;
}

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
    public Direction Toward(Gauge gauge, int node)
    {
        int size = model.Size;
        double[] adjoints = new double[(node + 1) * size];
        double[] steps = new double[adjoints.Length];
        gauge.AddGradient(path, node, adjoints);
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
            return new Direction(size, [], [], 0);
        }

        double spread = Math.Sqrt(variance);
        for (int i = 0; i < steps.Length; i++)
        {
            steps[i] /= spread;
        }

        double diffused = node > 0 && gauge.Limit.IsContinual ? Diffused(node, adjoints[(node * size)..]) : 0;
        return new Direction(size, adjoints, steps, spread) { Roughness = Math.Min(1, diffused / variance) };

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

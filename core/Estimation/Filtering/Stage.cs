using System.Runtime.CompilerServices;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Filtering;

/// <summary>The time from one epoch to the next.</summary>
/// <param name="Start">Its beginning.</param>
/// <param name="End">Its end.</param>
/// <param name="Restarted">The readings that count from zero at its beginning.</param>
internal sealed record Leg(double Start, double End, int[] Restarted)
{
    /// <summary>Whether it leads from the prior to the state at t = 0.</summary>
    public bool IsInitial { get; init; }

    /// <summary>The reseeding at its end, if there is one.</summary>
    public Reseeding? Reseeding { get; init; }
}

/// <summary>Scales the outbreak so that a reading has a given value, and forgets what was known of its size.</summary>
/// <param name="Reading">The reading that is set.</param>
/// <param name="Position">Its new position.</param>
/// <param name="Renewed">The parameters that have strayed far outside their priors, and where they start afresh.</param>
internal sealed record Reseeding(int Reading, double Position, (EstimatedParameter Parameter, double Position)[] Renewed);

/// <summary>
/// The model over a leg, linearised in the variables' coordinates: x ↦ To + F(x - From). The weekday factors come after these
/// variables, and stay as they are. Its arrays never change.
/// </summary>
/// <param name="Leg">What it covers.</param>
/// <param name="From">Where it was linearised.</param>
/// <param name="To">Where the model leads from there.</param>
/// <param name="Jacobian">The derivative F, by rows.</param>
/// <param name="Drift">Half of the parameters' process noise. One half is added at each end, as in the trapezoidal rule.</param>
/// <param name="OtherNoise">The rest of the process noise, which is added at the end and follows no scale.</param>
internal sealed record Stage(Leg Leg, double[] From, double[] To, double[] Jacobian, NoiseTerm[] Drift, NoiseTerm[] OtherNoise)
{
    /// <summary>The Jacobian, ready for products. It follows a copy that was given another.</summary>
    private LinearMap Map => field?.Entries == Jacobian ? field : field = new LinearMap(Jacobian, From.Length);

    /// <summary>Takes a point from the start to the end, in place.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Predict(double[] positions)
    {
        Span<double> offset = stackalloc double[From.Length];
        for (int i = 0; i < offset.Length; i++)
        {
            offset[i] = positions[i] - From[i];
        }

        Map.Times(offset, positions);
        Dense.AddScaled(positions.AsSpan(0, To.Length), 1, To);
    }

    /// <summary>The Kalman prediction, in place: P becomes F(P + Drift)F' + Drift + OtherNoise.</summary>
    public void Predict(Gaussian distribution, double driftScale, double[] scratch)
    {
        distribution.Add(Drift, driftScale);
        Predict(distribution.Mean);
        Map.Sandwich(distribution.Covariance, distribution.Size, scratch);
        distribution.Add(Drift, driftScale);
        distribution.Add(OtherNoise);
    }

    /// <summary>The adjoint F'r at the start, from r at the end.</summary>
    public double[] AdjointAtStart(double[] adjoint)
    {
        double[] earlier = [.. adjoint];
        Map.TransposeTimes(adjoint, earlier);
        return earlier;
    }

    /// <summary>Takes the adjoint's variance N from the end to F'NF at the start, in place.</summary>
    public void CarryBack(double[] adjointVariance, int size, double[] scratch) =>
        Map.TransposeSandwich(adjointVariance, size, scratch);
}

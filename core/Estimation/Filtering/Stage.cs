using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Filtering;

/// <summary>A stretch of time from one report, or the start of a count, to the next.</summary>
/// <param name="Start">Its beginning.</param>
/// <param name="End">Its end.</param>
/// <param name="Restarted">The readings that count from zero.</param>
internal sealed record Leg(double Start, double End, int[] Restarted)
{
    /// <summary>It leads from the prior to the state at t = 0.</summary>
    public bool IsOpening { get; init; }

    public Reseeding? Reseeding { get; init; }
}

/// <summary>
/// Scales the outbreak so that a reading has a given value, and forgets what was known of its size. While too few are
/// infected to be seen, this holds it just out of sight instead of letting it die out for good.
/// </summary>
/// <param name="Reading">The reading that is held.</param>
/// <param name="Position">Where.</param>
/// <param name="Renewed">Parameters that have strayed far outside their priors, and where they start afresh.</param>
internal sealed record Reseeding(int Reading, double Position, (EstimatedParameter Parameter, double Position)[] Renewed);

/// <summary>The model over a leg, linearised in the variables' coordinates. Its arrays never change.</summary>
/// <param name="Leg">What it covers.</param>
/// <param name="From">Where it was linearised.</param>
/// <param name="To">Where the model leads from there.</param>
/// <param name="Jacobian">The derivative of that.</param>
/// <param name="Drift">Half of the parameters' random steps; one half is taken at each end.</param>
/// <param name="Shocks">The other random steps, taken at the end.</param>
internal sealed record Stage(Leg Leg, double[] From, double[] To, double[] Jacobian, NoiseTerm[] Drift, NoiseTerm[] Shocks)
{
    public void Carry(double[] positions)
    {
        Span<double> offset = stackalloc double[From.Length];
        for (int i = 0; i < offset.Length; i++)
        {
            offset[i] = positions[i] - From[i];
        }

        for (int i = 0; i < offset.Length; i++)
        {
            positions[i] = To[i] + Dense.Dot(offset, Jacobian.AsSpan(i * offset.Length, offset.Length));
        }
    }

    public void Carry(Gaussian belief, double driftScale, double[] scratch)
    {
        belief.Add(Drift, driftScale);
        Carry(belief.Mean);
        Dense.Sandwich(belief.Covariance, belief.Size, Jacobian, From.Length, scratch);
        belief.Add(Drift, driftScale);
        belief.Add(Shocks);
    }
}

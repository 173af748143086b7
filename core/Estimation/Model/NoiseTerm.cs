using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Model;

/// <summary>One independent term of the process noise: a normal step along a direction.</summary>
internal readonly record struct NoiseTerm(SparseVector Direction, double Variance)
{
    /// <summary>Adds a multiple of Qr to a vector, where Q is the covariance of some terms and r an adjoint.</summary>
    public static void AddProduct(NoiseTerm[] noise, double scale, double[] adjoint, double[] vector)
    {
        foreach (NoiseTerm term in noise)
        {
            term.Direction.AddTo(vector, scale * term.Variance * term.Direction.Dot(adjoint));
        }
    }
}

using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// Adds independent noise to an ensemble, free of sampling error. Random numbers would have chance correlations of 1/√N with all
/// that the members already differ in, which later reports would take for information. So each term's numbers are made orthogonal
/// to its block's anomalies, and are given exactly its variance. That is second-order exact sampling (Pham, Monthly Weather
/// Review 129(5), 2001). One thread uses it.
/// </summary>
internal sealed class EnsembleNoise(EnsembleModel model)
{
    /// <summary>What is left of a row below this share of it has chance correlations under 1%.</summary>
    private const double NegligibleShare = 0.05;

    /// <summary>Two unit vectors whose product's square is this near 0 or 1 give no plane to rotate in.</summary>
    private const double Degenerate = 1e-6;

    private readonly MemberBasis _basis = new(model.Members);

    /// <param name="ensemble">It is changed in place.</param>
    /// <param name="terms">Each lies within one block, or among the shared variables.</param>
    /// <param name="key">Addresses the random numbers.</param>
    public void Add(Ensemble ensemble, IEnumerable<NoiseTerm> terms, RandomKey key)
    {
        ILookup<int, NoiseTerm> byBlock = terms.Where(term => term is { Variance: > 0, Direction.Indices.Length: > 0 })
            .ToLookup(term => model.BlockOf[term.Direction.Indices[0]]);
        _basis.Count = 0;
        ExtendBasis(ensemble, model.Shared, model.Members / 4);
        int old = _basis.Count;
        Inject(ensemble, byBlock[EnsembleModel.NoBlock], key[EnsembleModel.NoBlock]);
        double[][] shared = [.. Enumerable.Range(old, _basis.Count - old).Select(i => _basis[i].ToArray())];
        foreach ((int b, Block block) in model.Blocks.Index())
        {
            int entering = shared.Length + byBlock[b].Count();
            if (entering == 0)
            {
                continue;
            }

            _basis.Count = old;
            ExtendBasis(ensemble, block.Variables, Math.Max(model.Members / 2, model.Members - 1 - entering));
            Array.ForEach(shared, direction => RotateOrthogonalTo(ensemble, block, old, direction));
            Array.ForEach(shared, direction => _basis.Extend(direction, NegligibleShare));
            Inject(ensemble, byBlock[b], key[b]);
        }
    }

    private void ExtendBasis(Ensemble ensemble, int[] variables, int most)
    {
        for (int i = 0; i < variables.Length && _basis.Count < most; i++)
        {
            _basis.Extend(ensemble.Row(variables[i]), NegligibleShare);
        }
    }

    private void Inject(Ensemble ensemble, IEnumerable<NoiseTerm> terms, RandomKey key)
    {
        foreach ((int k, NoiseTerm term) in terms.Index())
        {
            ReadOnlySpan<double> numbers = _basis.AddRandom(key[k]);
            for (int i = 0; i < term.Direction.Indices.Length; i++)
            {
                double factor = Math.Sqrt(term.Variance) * term.Direction.Values[i];
                Dense.AddScaled(ensemble.Row(term.Direction.Indices[i]), factor, numbers);
            }
        }
    }

    /// <summary>
    /// No shared noise can be orthogonal to every block, so each is rotated away from it. Of the noise ξ = au + bv, the unit
    /// vector u lies in the block's span and v outside. Rotating u into bu - av keeps the block's covariance as it is.
    /// </summary>
    private void RotateOrthogonalTo(Ensemble ensemble, Block block, int first, double[] noise)
    {
        double[] inside = new double[noise.Length];
        for (int i = first; i < _basis.Count; i++)
        {
            Dense.AddScaled(inside, Dense.Dot(noise, _basis[i]), _basis[i]);
        }

        double square = Dense.Dot(inside, inside);
        if (square is < Degenerate or > 1 - Degenerate)
        {
            return;
        }

        double a = Math.Sqrt(square);
        double b = Math.Sqrt(1 - square);
        Dense.Scale(inside, 1 / a);
        double[] rotation = new double[noise.Length];
        Dense.AddScaled(rotation, (1 / b) - 1, inside);
        Dense.AddScaled(rotation, -a / b, noise);
        foreach (int variable in block.Variables)
        {
            Dense.AddScaled(ensemble.Row(variable), Dense.Dot(ensemble.Row(variable), inside), rotation);
        }

        for (int i = first; i < _basis.Count; i++)
        {
            Dense.AddScaled(_basis[i], Dense.Dot(_basis[i], inside), rotation);
        }
    }
}

using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// Conditions an ensemble on the measurements of one time, in place. Each variable's anomalies are a part U'c that goes with the
/// shared variables, whose orthonormal basis is U, and a local part. One thread uses it, once.
/// <list type="number">
/// <item>A measurement has the anomalies U'h + r, the noise variance R and the innovation v. Given the shared variables, its
/// innovation variance is S = r'r + R.</item>
/// <item>Each variable x of its block has the gain k = x'r / S. Its mean gains kv, and its anomalies lose k(U'h + αr), where
/// α = 1 / (1 + √(R/S)) gives the Kalman covariance without random numbers (Whitaker and Hamill, Monthly Weather Review 130(7),
/// 2002). A measurement of block 0, such as a national total, corrects every block.</item>
/// <item>All measurements together give the shared coordinates the information Λ = I + Σ hh'/S and the mean Λ⁻¹ Σ hv/S, which
/// reach every variable through its c. This is Friedland's two-stage filter (IEEE Transactions on Automatic Control 14(4), 1969),
/// so the cost is linear in the blocks.</item>
/// </list>
/// </summary>
internal sealed class LocalAnalysis
{
    /// <summary>A shared variable with less than this share of its length outside the basis follows from the others.</summary>
    private const double Rounding = 1e-4;

    private readonly EnsembleModel _model;
    private readonly Ensemble _ensemble;
    private readonly MemberBasis _shared;
    private readonly double[] _information;
    private readonly double[] _gradient;

    public LocalAnalysis(EnsembleModel model, Ensemble ensemble)
    {
        _model = model;
        _ensemble = ensemble;
        _shared = new MemberBasis(model.Members);
        foreach (int variable in model.Shared.TakeWhile(_ => _shared.Count < model.Members / 2))
        {
            _shared.Extend(ensemble.Row(variable), Rounding);
        }

        _gradient = new double[_shared.Count];
        _information = new double[_shared.Count * _shared.Count];
        for (int i = 0; i < _shared.Count; i++)
        {
            _information[(i * _shared.Count) + i] = 1;
        }
    }

    /// <summary>Takes the first two steps.</summary>
    /// <param name="block">The measurement's block.</param>
    /// <param name="measured">What it measures.</param>
    /// <param name="innovation">The measured value less that of the present mean.</param>
    /// <param name="noiseVariance">The variance of its noise.</param>
    public void Condition(int block, SparseVector measured, double innovation, double noiseVariance)
    {
        double[] local = _ensemble.Anomalies(measured);
        double[] shared = new double[_shared.Count];
        _shared.Project(local, shared);
        _shared.AddTo(local, shared, -1);
        double variance = Dense.Dot(local, local) + noiseVariance;
        if (!(variance > 0 && double.IsFinite(variance)))
        {
            return;
        }

        double[] removed = new double[local.Length];
        Dense.AddScaled(removed, 1 / (1 + Math.Sqrt(noiseVariance / variance)), local);
        _shared.AddTo(removed, shared, 1);
        foreach (Block corrected in block == 0 ? _model.Blocks : _model.Blocks.AsSpan(block, 1))
        {
            foreach (int variable in corrected.Variables)
            {
                double gain = Dense.Dot(local, _ensemble.Row(variable)) / variance;
                _ensemble.Mean[variable] += gain * innovation;
                Dense.AddScaled(_ensemble.Row(variable), -gain, removed);
            }
        }

        Dense.AddScaled(_gradient, innovation / variance, shared);
        for (int i = 0; i < shared.Length; i++)
        {
            Dense.AddScaled(_information.AsSpan(i * shared.Length, shared.Length), shared[i] / variance, shared);
        }
    }

    /// <summary>Takes the third step, in which c becomes L⁻¹c, with Λ = LL'.</summary>
    public void UpdateShared()
    {
        if (_shared.Count == 0)
        {
            return;
        }

        var factor = new Cholesky(_information, _shared.Count);
        factor.Solve(_gradient);
        double[] coefficients = new double[_shared.Count];
        for (int variable = 0; variable < _model.Size; variable++)
        {
            Span<double> row = _ensemble.Row(variable);
            _shared.Project(row, coefficients);
            _ensemble.Mean[variable] += Dense.Dot(coefficients, _gradient);
            _shared.AddTo(row, coefficients, -1);
            factor.Whiten(coefficients);
            _shared.AddTo(row, coefficients, 1);
        }
    }
}

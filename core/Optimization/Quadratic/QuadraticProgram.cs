using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Quadratic;

/// <summary>
/// Minimises g·d + d'Bd/2 + Σ penalty(c + a·d) between bounds on d, by Mehrotra's predictor-corrector method (Nocedal and
/// Wright, Numerical Optimization, section 16.6).
/// </summary>
/// <remarks>
/// The unknowns are d and the rows' multipliers μ, and both lie between bounds. With z and w as the multipliers of their lower
/// and upper bounds, the conditions are g + B d + A'μ = z - w and -(c + A d) + (μ - λ)/ρ = z - w. Each vector of B's low-rank
/// part is one more unknown of the Newton system, which therefore stays sparse.
/// </remarks>
internal sealed class QuadraticProgram
{
    // The method takes 8 to 25 iterations, so a solve that takes this many has stalled on rounding errors.
    private const int MaxIterations = 80;

    // A step stops at this share of the way to the nearest bound, so that the iterate stays interior.
    private const double FractionToBoundary = 0.995;

    // The start is this far inside each bound, in variables whose typical size is 1.
    private const double Inset = 0.1;

    // The linear conditions hold once the steps have left this share of their first residual.
    private const double ResidualShare = 1e-7;

    private readonly double[] _gradient;
    private readonly LowRankMatrix _hessian;
    private readonly PenalizedRow[] _rows;
    private readonly SparseLdl _system;
    private readonly int _variables;

    // These have an entry for each of d, then for each of μ.
    private readonly double[] _point;
    private readonly ComplementarityPair[] _lower;
    private readonly ComplementarityPair[] _upper;
    private readonly double[] _residual;

    private readonly double[] _diagonal;
    private readonly double[] _step;

    public QuadraticProgram(double[] gradient, LowRankMatrix hessian, PenalizedRow[] rows, double[] lower, double[] upper)
    {
        _gradient = gradient;
        _hessian = hessian;
        _rows = rows;
        _variables = gradient.Length;
        int unknowns = _variables + rows.Length;
        int rank = hessian.Added.Count + hessian.Removed.Count;
        _point = new double[unknowns];
        _lower = new ComplementarityPair[unknowns];
        _upper = new ComplementarityPair[unknowns];
        _residual = new double[unknowns];
        _step = new double[unknowns + rank];
        _diagonal = new double[unknowns + rank];
        _diagonal.AsSpan(unknowns, hessian.Added.Count).Fill(-1);
        _diagonal.AsSpan(unknowns + hessian.Added.Count).Fill(1);
        _system = new SparseLdl(unknowns + rank, CollectionsMarshal.AsSpan(Entries()), trailing: rank);
        Start(lower, upper);
    }

    public ReadOnlySpan<double> Step => _point.AsSpan(0, _variables);

    public ReadOnlySpan<double> Multipliers => _point.AsSpan(_variables);

    public int Iterations { get; private set; }

    /// <summary>Iterates until the objective is within a tolerance of its least value.</summary>
    /// <returns>False if rounding or the limit on iterations stopped it first.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Solve(double tolerance, CancellationToken cancellation = default)
    {
        double residualShare = 1;
        for (double gap = GapAfter(0); gap > tolerance || residualShare > ResidualShare; gap = GapAfter(0))
        {
            cancellation.ThrowIfCancellationRequested();
            if (++Iterations > MaxIterations || !TryFactor())
            {
                return false;
            }

            ComputeResidual();
            double predictorLength = ComputeStep(barrier: 0, isCorrector: false);
            double predictedGap = GapAfter(predictorLength);
            double centring = Math.Pow(Math.Min(1, predictedGap / gap), 3);
            double length = ComputeStep(centring * gap / (2 * _point.Length), isCorrector: true);
            if (!Dense.AreFinite(_step))
            {
                return false;
            }

            for (int i = 0; i < _point.Length; i++)
            {
                _point[i] += length * _step[i];
                _lower[i].Advance(length);
                _upper[i].Advance(length);
            }

            residualShare *= 1 - length;
        }

        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private List<SymmetricEntry> Entries()
    {
        double[][] vectors = [.. _hessian.Added, .. _hessian.Removed];
        List<SymmetricEntry> entries = new((vectors.Length * _variables) + _rows.Sum(row => row.Slopes.Count));
        for (int r = 0; r < _rows.Length; r++)
        {
            SparseVector slopes = _rows[r].Slopes;
            for (int at = 0; at < slopes.Count; at++)
            {
                entries.Add(new SymmetricEntry(_variables + r, slopes.Indices[at], slopes.Values[at]));
            }
        }

        for (int v = 0; v < vectors.Length; v++)
        {
            for (int i = 0; i < _variables; i++)
            {
                entries.Add(new SymmetricEntry(_point.Length + v, i, vectors[v][i]));
            }
        }

        return entries;
    }

    // The bounds' multipliers take up the residuals, so that the start meets the linear conditions as nearly as it can.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Start(double[] lower, double[] upper)
    {
        double barrier = double.Epsilon;
        for (int i = 0; i < _variables; i++)
        {
            double inset = Inset * Math.Min(1, upper[i] - lower[i]);
            _point[i] = Math.Clamp(0, lower[i] + inset, upper[i] - inset);
            _lower[i].Distance = _point[i] - lower[i];
            _upper[i].Distance = upper[i] - _point[i];
            barrier += Inset * (Math.Abs(_gradient[i]) + (Inset * _hessian.Diagonal[i])) / _variables;
        }

        for (int r = 0; r < _rows.Length; r++)
        {
            Penalty penalty = _rows[r].Penalty;
            double inset = Math.Min(barrier / Inset, penalty.MaxMultiplier / 2);
            int i = _variables + r;
            _point[i] = Math.Clamp(penalty.Estimate, inset, penalty.MaxMultiplier - inset);
            _lower[i].Distance = _point[i];
            _upper[i].Distance = penalty.MaxMultiplier - _point[i];
        }

        ComputeResidual();
        for (int i = 0; i < _point.Length; i++)
        {
            double residual = _residual[i];
            _lower[i].Multiplier = (barrier + (Math.Max(residual, 0) * Math.Min(_lower[i].Distance, 1))) / _lower[i].Distance;
            _upper[i].Multiplier =
                (barrier + (Math.Max(-residual, 0) * Math.Min(_upper[i].Distance, Inset))) / _upper[i].Distance;
        }
    }

    /// <summary>Computes the left sides of the two conditions in the remarks.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ComputeResidual()
    {
        Span<double> ofVariables = _residual.AsSpan(0, _variables);
        _hessian.Multiply(Step, ofVariables);
        Dense.AddScaled(ofVariables, 1, _gradient);
        for (int r = 0; r < _rows.Length; r++)
        {
            ref PenalizedRow row = ref _rows[r];
            double multiplier = _point[_variables + r];
            row.Slopes.AddTo(ofVariables, multiplier);
            double impliedExcess = (multiplier - row.Penalty.Estimate) / row.Penalty.Weight;
            _residual[_variables + r] = impliedExcess - row.Value - row.Slopes.Dot(_point);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool TryFactor()
    {
        for (int i = 0; i < _point.Length; i++)
        {
            _lower[i].InverseDistance = 1 / _lower[i].Distance;
            _upper[i].InverseDistance = 1 / _upper[i].Distance;
            double barrier =
                (_lower[i].Multiplier * _lower[i].InverseDistance) + (_upper[i].Multiplier * _upper[i].InverseDistance);
            _diagonal[i] = i < _variables
                ? _hessian.Diagonal[i] + barrier
                : -((1 / _rows[i - _variables].Penalty.Weight) + barrier);
        }

        return _system.TryFactor(_diagonal);
    }

    /// <returns>The share of the step that may be taken.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double ComputeStep(double barrier, bool isCorrector)
    {
        for (int i = 0; i < _point.Length; i++)
        {
            double right = _lower[i].SetTarget(barrier, isCorrector) - _upper[i].SetTarget(barrier, isCorrector) - _residual[i];

            // The rows' conditions change sign, which makes the matrix symmetric.
            _step[i] = i < _variables ? right : -right;
        }

        _step.AsSpan(_point.Length).Clear();
        _system.Solve(_step);
        double largestDecrease = 0;
        for (int i = 0; i < _point.Length; i++)
        {
            double decrease = double.MaxNative(_lower[i].RecoverStep(_step[i]), _upper[i].RecoverStep(-_step[i]));
            largestDecrease = double.MaxNative(largestDecrease, decrease);
        }

        return Math.Min(1, FractionToBoundary / largestDecrease);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double GapAfter(double length)
    {
        double gap = 0;
        for (int i = 0; i < _point.Length; i++)
        {
            gap += _lower[i].GapAfter(length) + _upper[i].GapAfter(length);
        }

        return gap;
    }

    /// <summary>The distance from one bound and its multiplier, whose product the method brings to zero.</summary>
    private struct ComplementarityPair
    {
        public double Distance;
        public double InverseDistance;
        public double Multiplier;
        private double _distanceStep;
        private double _multiplierStep;
        private double _target;

        /// <summary>
        /// Sets the target of the product to the barrier parameter. A corrector subtracts the predictor's second-order term.
        /// </summary>
        /// <returns>The multiplier that would meet the target at the present distance.</returns>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public double SetTarget(double barrier, bool isCorrector)
        {
            _target = (barrier - (isCorrector ? _distanceStep * _multiplierStep : 0)) * InverseDistance;
            return _target;
        }

        /// <summary>Finds the multiplier's step from the distance's, by the linearised complementarity condition.</summary>
        /// <returns>The larger share of the distance or of the multiplier that the whole step would take away.</returns>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public double RecoverStep(double distanceStep)
        {
            _distanceStep = distanceStep;
            _multiplierStep = _target - (Multiplier * (1 + (distanceStep * InverseDistance)));
            return double.MaxNative(-distanceStep * InverseDistance, -_multiplierStep / Multiplier);
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public readonly double GapAfter(double length) =>
            (Distance + (length * _distanceStep)) * (Multiplier + (length * _multiplierStep));

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Advance(double length)
        {
            Distance += length * _distanceStep;
            Multiplier += length * _multiplierStep;
        }
    }
}

using MathNet.Numerics.LinearAlgebra;

namespace EpiMpc.Analysis.Switching;

/// <summary>The first-order conditions of a switching problem at one point, and their derivatives.</summary>
/// <remarks>
/// For the cost J and the conditions c = 0 with Jacobian A, they are ∇J + A'λ = 0 and c = 0. Newton's steps and the
/// sensitivities both solve the KKT matrix [W A'; A 0], where W is the Hessian of the Lagrangian J + λ'c.
/// </remarks>
internal sealed class OptimalitySystem
{
    // Conditions whose unit gradients have a smaller singular value than this are dependent, to within the integration's error.
    private const double MinSingularValue = 1e-9;

    private readonly Vector<double> _gradient;
    private readonly Vector<double> _residuals;
    private readonly Matrix<double> _slopes;
    private readonly Matrix<double> _hessian;
    private readonly double[] _lengths;

    /// <exception cref="StructureException">The system is not finite, or its conditions are not independent.</exception>
    public OptimalitySystem(SwitchingProblem problem, double[] unknowns)
    {
        Problem = problem;
        Unknowns = unknowns;
        int size = unknowns.Length;
        int count = problem.Conditions.Count;

        // The indices are two unknowns, then the cost or a condition, and then the part of the jet.
        double[][][][] jets =
            [.. unknowns.Select((_, i) => Enumerable.Range(0, i + 1).Select(j => problem.Evaluate(unknowns, i, j)).ToArray())];
        if (!jets.SelectMany(row => row).SelectMany(pair => pair).SelectMany(parts => parts).All(double.IsFinite))
        {
            throw new StructureException("the model or its derivatives are not finite along the arcs");
        }

        // Each condition is divided by the length of its gradient.
        Cost = jets[0][0][0][0];
        _lengths =
            [.. problem.Conditions.Select((_, c) => Math.Sqrt(jets.Sum(row => Math.Pow(row[0][c + 1][JetSpace.First], 2))))];
        _gradient = CreateVector.Dense(size, i => jets[i][0][0][JetSpace.First]);
        _residuals = CreateVector.Dense(count, c => jets[0][0][c + 1][0] / _lengths[c]);
        _slopes = CreateMatrix.Dense(count, size, (c, i) => jets[i][0][c + 1][JetSpace.First] / _lengths[c]);
        if (count > 0
            && (count > size || _lengths.Contains(0) || _slopes.Svd(computeVectors: false).S.Minimum() < MinSingularValue))
        {
            throw new StructureException("the switching times cannot move each binding constraint independently");
        }

        Prices = count == 0 ? [] : [.. _slopes.Transpose().QR().Solve(-_gradient)];
        _hessian = CreateMatrix.Dense(size, size, (i, j) => Lagrangian(jets[Math.Max(i, j)][Math.Min(i, j)], JetSpace.Mixed));
    }

    public SwitchingProblem Problem { get; }

    public double[] Unknowns { get; }

    public double Cost { get; }

    /// <summary>The multipliers of the conditions when their gradients have length 1, so in units of cost.</summary>
    public double[] Prices { get; }

    public IEnumerable<double> Multipliers => Prices.Zip(_lengths, (price, length) => price / length);

    /// <summary>Newton's step, with some unknowns held. It is not finite if the system is singular.</summary>
    public double[] Step(int[] held) => Solve(_gradient, _residuals, held);

    /// <summary>The eigenvalues of W on the null space of A, in increasing order.</summary>
    public double[] ProjectedEigenvalues()
    {
        int size = Unknowns.Length;
        int count = Prices.Length;
        if (count == size)
        {
            return [];
        }

        Matrix<double> basis =
            count == 0 ? CreateMatrix.DenseIdentity<double>(size) : _slopes.Svd().VT.SubMatrix(count, size - count, 0, size);
        return [.. (basis * _hessian * basis.Transpose()).Evd(Symmetricity.Symmetric)
            .EigenValues.Select(root => root.Real).Order()];
    }

    /// <summary>The derivatives of the optimal cost and unknowns by a parameter, by the implicit function theorem.</summary>
    public (double Cost, double[] Unknowns) Sensitivity(int parameter)
    {
        double[][][] jets = [.. Unknowns.Select((_, i) => Problem.Evaluate(Unknowns, Unknowns.Length + parameter, i))];
        return (Lagrangian(jets[0], JetSpace.First), Solve(
            jets.Select(rows => Lagrangian(rows, JetSpace.Mixed)),
            _lengths.Select((length, c) => jets[0][c + 1][JetSpace.First] / length),
            []));
    }

    private double Lagrangian(double[][] rows, int part) =>
        rows[0][part] + Multipliers.Select((multiplier, c) => multiplier * rows[c + 1][part]).Sum();

    private double[] Solve(IEnumerable<double> gradient, IEnumerable<double> residuals, int[] held)
    {
        int size = Unknowns.Length;
        int total = size + Prices.Length + held.Length;
        Matrix<double> system = CreateMatrix.Dense(total, total, (i, j) => Entry(Math.Max(i, j), Math.Min(i, j)));
        Vector<double> change =
            system.LU().Solve(CreateVector.Dense<double>([.. gradient, .. residuals, .. new double[held.Length]]));
        return [.. Problem.Sizes.Select((unit, i) => 0 - (unit * change[i]))];

        // The matrix is symmetric, so only its lower triangle is asked for. Each held unknown adds a row that fixes it.
        double Entry(int row, int column)
        {
            if (column >= size)
            {
                return 0;
            }

            if (row < size)
            {
                return _hessian[row, column];
            }

            if (row < size + Prices.Length)
            {
                return _slopes[row - size, column];
            }

            return held[row - size - Prices.Length] == column ? 1 : 0;
        }
    }
}

using MathNet.Numerics.LinearAlgebra;

namespace EpiMpc.Analysis.SecondOrder;

/// <summary>The steps of a Riccati sweep over a second variation.</summary>
internal static class Matrices
{
    // At a norm of one over this, a cubic Taylor polynomial gives the exponential to better than a millionth.
    private const double InverseTaylorNorm = 20;

    // The limit only stops an infinite norm from squaring without end.
    private const int MaxHalvings = 60;

    public static Matrix<double> Part(Matrix<double> matrix, int[] rows, int[] columns) =>
        CreateMatrix.Dense(rows.Length, columns.Length, (i, j) => matrix[rows[i], columns[j]]);

    /// <summary>The matrix exponential, by scaling and squaring.</summary>
    public static Matrix<double> Exponential(Matrix<double> matrix)
    {
        int halvings = (int)Math.Clamp(Math.Ceiling(Math.Log2(InverseTaylorNorm * matrix.InfinityNorm())), 0, MaxHalvings);
        Matrix<double> small = matrix / Math.Pow(2, halvings);
        Matrix<double> square = small * small;
        Matrix<double> result = CreateMatrix.DenseIdentity<double>(matrix.RowCount) + small + (square / 2) + (square * small / 6);
        return Enumerable.Range(0, halvings).Aggregate(result, (power, _) => power * power);
    }

    /// <summary>The Hessian of a quadratic penalty on those rows of linearised constraints that are held.</summary>
    public static Matrix<double> Penalty(Matrix<double> constraints, Func<int, bool> isHeld, double weight) =>
        constraints.EnumerateRows().Where((_, c) => isHeld(c)).Aggregate(
            CreateMatrix.Dense<double>(constraints.ColumnCount, constraints.ColumnCount),
            (sum, row) => sum + row.OuterProduct(weight * row));

    /// <summary>The curvature of the cost at the start of an interval, from that at its end and that gathered over it.</summary>
    public static Matrix<double> StepBack(Matrix<double> value, Matrix<double> half, Matrix<double> gathered) =>
        half.TransposeThisAndMultiply((half.TransposeThisAndMultiply(value * half) + gathered) * half);

    /// <summary>Minimises over the free controls, which leaves their Schur complement in the value.</summary>
    /// <returns>Their feedback gain.</returns>
    public static Matrix<double> Eliminate(Matrix<double> value, int[] states, int[] free)
    {
        Matrix<double> coupling = Part(value, free, states);
        Matrix<double> reduced = Part(value, states, states);
        Matrix<double> gain = coupling;
        if (free.Length > 0)
        {
            gain = -Part(value, free, free).Solve(coupling);
            reduced += coupling.TransposeThisAndMultiply(gain);
        }

        value.Clear();
        value.SetSubMatrix(0, 0, (reduced + reduced.Transpose()) / 2);
        return gain;
    }
}

using MathNet.Numerics.LinearAlgebra;

namespace EpiMpc.Analysis.SecondOrder;

/// <summary>What sweeps over a second variation are made of.</summary>
internal static class Matrices
{
    public static Matrix<double> Part(Matrix<double> matrix, int[] rows, int[] columns) =>
        CreateMatrix.Dense(rows.Length, columns.Length, (i, j) => matrix[rows[i], columns[j]]);

    public static Matrix<double> Exponential(Matrix<double> matrix)
    {
        int halvings = (int)Math.Clamp(Math.Ceiling(Math.Log2(20 * matrix.InfinityNorm())), 0, 60);
        Matrix<double> small = matrix / Math.Pow(2, halvings), square = small * small;
        Matrix<double> result = CreateMatrix.DenseIdentity<double>(matrix.RowCount) + small + (square / 2) + (square * small / 6);
        return Enumerable.Range(0, halvings).Aggregate(result, (power, _) => power * power);
    }

    public static Matrix<double> Penalty(Matrix<double> constraints, Func<int, bool> isHeld, double weight) =>
        constraints.EnumerateRows().Where((_, c) => isHeld(c)).Aggregate(
            CreateMatrix.Dense<double>(constraints.ColumnCount, constraints.ColumnCount),
            (sum, row) => sum + row.OuterProduct(weight * row));

    /// <summary>The curvature of the cost at the start of an interval, from that at its end and that gathered over it.</summary>
    public static Matrix<double> StepBack(Matrix<double> value, Matrix<double> half, Matrix<double> gathered) =>
        half.TransposeThisAndMultiply((half.TransposeThisAndMultiply(value * half) + gathered) * half);

    /// <summary>Takes the best of the free controls. Returns their feedback; the value becomes a form in the states.</summary>
    public static Matrix<double> Eliminate(Matrix<double> value, int[] states, int[] free)
    {
        Matrix<double> coupling = Part(value, free, states), reduced = Part(value, states, states), gain = coupling;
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

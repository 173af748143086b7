using EpiMpc.Numerics;
using MathNet.Numerics.LinearAlgebra;

namespace EpiMpc.Tests.Numerics;

public sealed class CholeskyTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(3)]
    [InlineData(21)]
    public void Its_results_are_those_of_another_library(int size)
    {
        var random = new Random(size);
        Matrix<double> root = CreateMatrix.Dense(size, size, (_, _) => random.NextDouble() - 0.5);
        Matrix<double> matrix = root.TransposeAndMultiply(root) + CreateMatrix.DenseIdentity<double>(size);
        Vector<double> vector = CreateVector.Dense(size, _ => random.NextDouble());
        Cholesky filled = Filled(matrix.ToRowArrays());

        Assert.True(filled.TryFactor());
        foreach (Cholesky factor in new[] { filled, new Cholesky(matrix.ToRowMajorArray(), size) })
        {
            Assert.Equal(Math.Log(matrix.Determinant()), factor.LogDeterminant, 1e-12);
            AssertClose(matrix.Inverse().ToRowMajorArray(), factor.Inverse());
            AssertClose(matrix.Solve(vector), Applied(factor.Solve));
            AssertClose(-matrix.Solve(vector), Applied(factor.Minimize));
            AssertClose(matrix.Cholesky().Factor.Solve(vector), Applied(factor.Whiten));
        }

        double[] Applied(Action<Span<double>> operation)
        {
            double[] copy = [.. vector];
            operation(copy);
            return copy;
        }
    }

    [Theory]
    [InlineData(3)]
    [InlineData(4)]
    [InlineData(double.NaN)]
    [InlineData(double.PositiveInfinity)]
    public void A_matrix_that_is_not_positive_definite_is_refused(double corner) =>
        Assert.False(Filled([[1, 2], [2, corner]]).TryFactor());

    [Fact]
    public void A_singular_covariance_still_has_a_factor()
    {
        double[] inRange = [1, 2];

        new Cholesky([1, 2, 2, 4], 2).Whiten(inRange);

        Assert.Equal([1, 0], inRange);
    }

    private static Cholesky Filled(double[][] rows)
    {
        var matrix = new Cholesky(rows.Length);
        for (int i = 0; i < rows.Length; i++)
        {
            rows[i].AsSpan(0, i + 1).CopyTo(matrix.Row(i));
        }

        return matrix;
    }

    private static void AssertClose(IEnumerable<double> expected, double[] actual) =>
        Assert.Equal(expected, actual, (a, b) => Math.Abs(a - b) <= 1e-12);
}

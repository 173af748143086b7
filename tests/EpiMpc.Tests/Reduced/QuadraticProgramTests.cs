using EpiMpc.Numerics;
using EpiMpc.Optimization.Quadratic;
using MathNet.Numerics.LinearAlgebra;

namespace EpiMpc.Tests.Reduced;

public sealed class QuadraticProgramTests
{
    [Fact]
    public void A_sparse_quasidefinite_system_has_the_dense_solution() => Assert.All(Enumerable.Range(0, 50), seed =>
    {
        var random = new Random(seed);
        int size = random.Next(2, 40);
        int positive = random.Next(1, size);
        double[] diagonal = [.. Enumerable.Range(0, size).Select(i => (i < positive ? 1 : -1) * (0.1 + random.NextDouble()))];
        SymmetricEntry[] entries =
        [
            .. from row in Enumerable.Range(positive, size - positive)
               from column in Enumerable.Range(0, positive)
               where random.NextDouble() < 0.2
               select new SymmetricEntry(row, column, random.NextDouble() - 0.5),
        ];
        Matrix<double> dense = Matrix<double>.Build.DenseOfDiagonalArray(diagonal);
        Array.ForEach(entries, entry => dense[entry.Row, entry.Column] = dense[entry.Column, entry.Row] = entry.Value);
        double[] right = [.. diagonal.Select(_ => random.NextDouble())];
        Vector<double> expected = dense.Solve(Vector<double>.Build.DenseOfArray(right));

        var sparse = new SparseLdl(size, entries, trailing: random.Next(size));
        Assert.True(sparse.TryFactor(diagonal));
        sparse.Solve(right);

        Assert.All(right.Zip(expected), pair => Assert.Equal(pair.Second, pair.First, 1e-9));
    });

    // The objective is convex, so a point is its least if no other point within the bounds is lower.
    [Fact]
    public void No_point_near_the_answer_is_lower() => Assert.All(Enumerable.Range(0, 50), seed =>
    {
        var random = new Random(seed);
        int size = random.Next(1, 12);
        double[] gradient = Draw(-1, 1);
        double[] lower = Draw(-1, 0);
        double[] upper = Draw(0.01, 1);
        var hessian = new LowRankMatrix(Draw(0.2, 1), [Draw(-1, 1)], [Draw(-0.1, 0.1)]);
        PenalizedRow[] rows = [.. Enumerable.Range(0, random.Next(6)).Select(_ => Row())];

        var program = new QuadraticProgram(gradient, hessian, rows, lower, upper);
        Assert.True(program.Solve(tolerance: 1e-10));

        double[] step = [.. program.Step];
        Assert.All(step.Index(), entry => Assert.InRange(entry.Item, lower[entry.Index] - 1e-12, upper[entry.Index] + 1e-12));
        Assert.All(Enumerable.Range(0, 200), _ => Assert.InRange(Objective(Near(step)), Objective(step) - 1e-6, double.MaxValue));

        double[] Draw(double low, double high) =>
            [.. Enumerable.Range(0, size).Select(_ => double.Lerp(low, high, random.NextDouble()))];

        double[] Near(double[] point) =>
            [.. Draw(-0.01, 0.01).Select((move, i) => Math.Clamp(point[i] + move, lower[i], upper[i]))];

        PenalizedRow Row() => new(
            new SparseVector([.. Enumerable.Range(0, size)], Draw(-1, 1)),
            random.NextDouble() - 0.5,
            random.Next(2) == 0
                ? Penalty.Exact(0.1 + random.NextDouble())
                : new Penalty(random.NextDouble(), Weight: 5, MaxMultiplier: 3));

        double Objective(double[] point)
        {
            double[] product = new double[size];
            hessian.Multiply(point, product);
            return Dense.Dot(point, gradient) + (Dense.Dot(point, product) / 2)
                + rows.Sum(row => row.Penalty.At(row.Value + row.Slopes.Dot(point)));
        }
    });
}

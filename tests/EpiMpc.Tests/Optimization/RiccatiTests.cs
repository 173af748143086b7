using EpiMpc.Numerics;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Transcription;
using MathNet.Numerics.LinearAlgebra;

namespace EpiMpc.Tests.Optimization;

public sealed class RiccatiTests
{
    [Theory]
    [InlineData(true, 1, 1, 0, 1)]
    [InlineData(true, 3, 2, 0, 19)]
    [InlineData(true, 5, 3, 2, 8)]
    [InlineData(false, 3, 2, 0, 19)]
    [InlineData(false, 5, 3, 2, 8)]
    [InlineData(false, 17, 9, 1, 9)]
    [InlineData(false, 16, 3, 0, 4)]
    public void The_step_is_that_of_the_assembled_system(bool unrolled, int states, int controls, int freeStates, int intervals)
    {
        var random = new Random(states);
        var system = new RandomSystem(unrolled, states, controls, freeStates, intervals, random);
        double[] regularization = [.. Enumerable.Range(0, states + controls).Select(_ => random.NextDouble())];

        Assert.True(system.Riccati.FactorAndSolve(intervals, regularization));
        system.AssertSolved(regularization);

        system.DrawRightSides();
        system.Riccati.Solve(intervals);
        system.AssertSolved(regularization);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_problem_that_is_not_convex_is_refused_until_it_is_regularised(bool unrolled)
    {
        var system = new RandomSystem(unrolled, 3, 2, 0, 6, new Random(1));
        system.Table[2, system.Layout.Hessian + Dense.Triangle(3, 3)] = -1e3;

        Assert.False(system.Riccati.FactorAndSolve(6, new double[5]));
        Assert.True(system.Riccati.FactorAndSolve(6, [0, 0, 0, 2e3, 0]));
        system.AssertSolved([0, 0, 0, 2e3, 0]);
    }

    private sealed class RandomSystem
    {
        private readonly Random _random;
        private readonly int _intervals;

        public RandomSystem(bool unrolled, int states, int controls, int freeStates, int intervals, Random random)
        {
            (_random, _intervals, Layout) =
                (random, intervals, new StageLayout(SyntheticProblem.Create(states, controls, freeStates, random)));
            RiccatiKernels? kernels = unrolled ? new RiccatiKernels(Layout) : null;
            Table = new StageTable(Layout.NewtonRows + (kernels?.ExtraRows ?? 0), intervals + 1);
            IRiccati recursion =
                kernels is null ? new DenseRiccati(Layout, Table, intervals) : new UnrolledRiccati(kernels, Layout, Table);
            Riccati = new RiccatiSolver(recursion, Layout, Table);
            int count = Layout.VariableCount;
            for (int k = 0; k <= intervals; k++)
            {
                Matrix<double> root = Matrix<double>.Build.Dense(count, count, (_, _) => Draw()),
                    hessian = root * root.Transpose();
                for (int i = 0; i < count; i++)
                {
                    for (int j = 0; j < count; j++)
                    {
                        Table[k, Layout.Hessian + Dense.Triangle(Math.Max(i, j), Math.Min(i, j))] = hessian[i, j];
                        if (i < states && Layout.DependsOn[i, j])
                        {
                            Table[k, Layout.Jacobian + (i * count) + j] = Draw();
                        }
                    }
                }
            }

            DrawRightSides();
        }

        public StageLayout Layout { get; }

        public StageTable Table { get; }

        public RiccatiSolver Riccati { get; }

        public void DrawRightSides()
        {
            for (int k = 0; k <= _intervals; k++)
            {
                for (int i = 0; i < Layout.VariableCount; i++)
                {
                    (Table[k, Layout.RightSide + i], Table[k, Layout.Defects + (i % Layout.StateCount)]) = (Draw(), Draw());
                }
            }
        }

        // The unknowns are each stage's variables and costates, which are also the table's first rows.
        public void AssertSolved(double[] regularization)
        {
            int states = Layout.StateCount, count = Layout.VariableCount, stride = count + states,
                size = (_intervals * stride) + states;
            Matrix<double> matrix = Matrix<double>.Build.Dense(size, size);
            Vector<double> right = Vector<double>.Build.Dense(size);
            for (int k = 0; k <= _intervals; k++)
            {
                int first = k * stride, variables = k < _intervals ? count : states;
                for (int i = 0; i < variables; i++)
                {
                    right[first + i] = -Table[k, Layout.RightSide + i];
                    for (int j = 0; j <= i; j++)
                    {
                        SetPair(first + i, first + j,
                            Table[k, Layout.Hessian + Dense.Triangle(i, j)] + (i == j ? regularization[i] : 0));
                    }
                }

                for (int i = 0; k < _intervals && i < states; i++)
                {
                    right[first + count + i] = -Table[k, Layout.Defects + i];
                    SetPair(first + count + i, first + stride + i, -1);
                    for (int j = 0; j < count; j++)
                    {
                        SetPair(first + count + i, first + j, Table[k, Layout.Jacobian + (i * count) + j]);
                    }
                }
            }

            for (int i = 0; i < states - Layout.FreeStates; i++)
            {
                matrix.ClearRow(i);
                (matrix[i, i], right[i]) = (1, 0);
            }

            Vector<double> expected = matrix.Solve(right);
            for (int i = 0; i < size; i++)
            {
                Assert.Equal(expected[i], Table[i / stride, i % stride], 1e-9 * expected.InfinityNorm());
            }

            void SetPair(int row, int column, double value) => matrix[row, column] = matrix[column, row] = value;
        }

        private double Draw() => (2 * _random.NextDouble()) - 1;
    }
}

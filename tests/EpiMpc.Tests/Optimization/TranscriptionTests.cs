using EpiMpc.Numerics;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Tests.Optimization;

public sealed class TranscriptionTests
{
    private const int Intervals = 3;

    [Theory]
    [InlineData(3, 2, 1)] // unrolled
    [InlineData(3, 2, 3)] // chained, for its substeps
    [InlineData(9, 4, 1)] // chained, for its size
    [InlineData(20, 2, 2)] // chained, and sparse for longer than one step
    [InlineData(3, 2, 1, true)]
    [InlineData(9, 4, 3, true)]
    public void Every_derivative_matches_finite_differences(int states, int controls, int substeps, bool areImplicit = false)
    {
        var random = new Random(states + substeps);
        SymbolicProblem symbolic = SyntheticProblem.Create(states, controls, 0, random);
        var layout = new StageLayout(symbolic);
        var problem = new DiscreteProblem(new CompiledProblem(symbolic, layout, "test"), Intervals);
        problem.Configure([0.1, 0.4, 0.6, 1], new Substeps(substeps, areImplicit), []);
        var iterate = new StageTable(layout.IterateRows, Intervals + 1);
        for (int k = 0; k <= Intervals; k++)
        {
            for (int row = 0; row < layout.Defects; row++)
            {
                iterate[k, row] = row >= layout.Multipliers + layout.FirstTerminal && k < Intervals ? 0 : random.NextDouble();
            }
        }

        for (int k = 0; k <= Intervals; k++)
        {
            int constraints = k < Intervals ? layout.FirstTerminal : layout.ConstraintCount;
            for (int j = 0; j < layout.VariableCount; j++)
            {
                double lagrangian = Slope(iterate, layout.Cost);
                for (int i = 0; i < states; i++)
                {
                    lagrangian += iterate[k, layout.Costates + i] * Compare(
                        Slope(iterate, layout.Defects + i), layout.Jacobian + (i * layout.VariableCount) + j);
                }

                for (int c = 0; c < constraints; c++)
                {
                    int entry = Array.IndexOf(
                        layout.SlopeVariables, j, layout.SlopeStarts[c], layout.SlopeStarts[c + 1] - layout.SlopeStarts[c]);
                    lagrangian += iterate[k, layout.Multipliers + c] * Compare(
                        Slope(iterate, layout.Gaps + c), entry < 0 ? null : layout.Slopes + entry);
                }

                Compare(lagrangian, layout.Gradient + j);
                for (int i = j; i < layout.VariableCount; i++)
                {
                    Compare(Slope(problem.Newton, layout.Gradient + i), layout.Hessian + Dense.Triangle(i, j));
                }

                double Slope(StageTable table, int row) => (At(table, row, 1e-5) - At(table, row, -1e-5)) / 2e-5;

                double Compare(double expected, int? row)
                {
                    Assert.Equal(expected, row is null ? 0 : At(problem.Newton, row.Value, 0), 1e-8);
                    return expected;
                }

                double At(StageTable table, int row, double shift)
                {
                    double original = iterate[k, j];
                    iterate[k, j] += shift;
                    problem.Evaluate(iterate, 0);
                    problem.Linearize(iterate, 0);
                    iterate[k, j] = original;
                    return table[k, row];
                }
            }
        }
    }
}

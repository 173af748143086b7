using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;

namespace EpiMpc.Tests.Expressions;

public sealed class CompiledDerivativeTests
{
    private const int LaneCount = 8;
    private const double Parameter = 0.7;

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(4)]
    [InlineData(8)]
    public void Values_gradients_and_Hessians_match_finite_differences_in_every_lane(int width)
    {
        int mostChunks = 0;
        for (int seed = 0; seed < 60; seed++)
        {
            var random = new Random(seed);
            Expression expression = RandomExpression.Next(random, depth: 1 + (seed % 8));
            Kernel kernel = Compile(expression, width);
            mostChunks = Math.Max(mostChunks, kernel.Chunks.Length);
            var runner = new KernelRunner(kernel);
            runner.SetParameters([Parameter]);
            double[] inputs = [.. Enumerable.Range(0, 3 * LaneCount).Select(_ => 0.3 + random.NextDouble())],
                outputs = new double[13 * LaneCount];
            runner.Run(inputs, outputs);

            for (int lane = 0; lane < LaneCount; lane++)
            {
                double[] point = [inputs[lane], inputs[LaneCount + lane], inputs[(2 * LaneCount) + lane], Parameter];
                Func<double[], double> function = at =>
                    expression.Evaluate(name => at[Array.IndexOf(RandomExpression.Names, name)]);
                AssertNear(function(point), outputs[lane], 1e-11, seed);
                for (int i = 0; i < 3; i++)
                {
                    AssertNear(Slope(function, i)(point), outputs[((1 + i) * LaneCount) + lane], 1e-7, seed);
                    for (int j = 0; j < 3; j++)
                    {
                        AssertNear(
                            Slope(Slope(function, i), j)(point), outputs[((4 + (3 * i) + j) * LaneCount) + lane], 1e-5, seed);
                    }
                }
            }
        }

        Assert.True(mostChunks > 1, "No expression was large enough to pass values between chunks.");
    }

    [Fact]
    public void Shared_subexpressions_are_stored_once_and_zeros_are_structural()
    {
        var graph = new ExpressionGraph();
        Term x = graph.Variable(), y = graph.Variable();

        Assert.Equal((x * y) + x, x + (y * x));
        Assert.True(((x * y) - (y * x)).IsZero);
        Assert.True(Differentiation.Jacobian(Differentiation.Gradient(x * y, [x]), [x])[0, 0].IsZero);
    }

    [Fact]
    public void The_interpreter_agrees_with_the_parsed_expression()
    {
        for (int seed = 0; seed < 200; seed++)
        {
            Expression expression = RandomExpression.Next(new Random(seed), depth: 5);
            var graph = new ExpressionGraph();
            Term[] variables = graph.Variables(4);
            double[] point = [0.4, 1.3, 0.9, Parameter];
            var interpreter = new Interpreter(
                [graph.Import(expression, name => variables[Array.IndexOf(RandomExpression.Names, name)])], variables);

            AssertNear(expression.Evaluate(name => point[Array.IndexOf(RandomExpression.Names, name)]),
                interpreter.Evaluate(point)[0], 1e-12, seed);
        }
    }

    private static Kernel Compile(Expression expression, int width)
    {
        var graph = new ExpressionGraph();
        Term[] variables = graph.Variables(4);
        Term value = graph.Import(expression, name => variables[Array.IndexOf(RandomExpression.Names, name)]);
        Term[] gradient = Differentiation.Gradient(value, variables.AsSpan(0, 3));
        var source = new KernelSource(graph, variables[3..]);
        source.Read(variables[..3], new Slot(0, 0), LaneCount);
        source.Write([value, .. gradient, .. Differentiation.Jacobian(gradient, variables.AsSpan(0, 3)).Cast<Term>()],
            new Slot(1, 0), LaneCount);
        return new Kernel(source, LaneCount, width);
    }

    // The five-point central difference.
    private static Func<double[], double> Slope(Func<double[], double> function, int variable) => point =>
    {
        const double Step = 5e-4;
        return ((8 * (At(1) - At(-1))) - At(2) + At(-2)) / (12 * Step);

        double At(int steps) => function([.. point.Select((value, i) => i == variable ? value + (steps * Step) : value)]);
    };

    private static void AssertNear(double expected, double actual, double tolerance, int seed) =>
        Assert.True(Math.Abs(expected - actual) <= tolerance * (1 + Math.Abs(expected)),
            $"Seed {seed}: expected {expected}, got {actual}.");
}

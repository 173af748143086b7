using CsCheck;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;

namespace EpiMpc.Tests.Expressions;

public sealed class VectorProgramTests
{
    private const double Untouched = -7;

    [Theory]
    [InlineData(1, 120)]
    [InlineData(8, 50)]
    [InlineData(72, 25)]
    public void Indexed_models_and_their_adjoints_agree_with_the_interpreter(int lanes, int trials) =>
        Gen.Int.Seeded().Sample(seed => Check(new Random(seed), lanes), iter: Trials.OutOf(trials), threads: 1);

    [Fact]
    public void A_column_that_is_infinite_spoils_only_the_rows_that_have_it()
    {
        var graph = new ExpressionGraph();
        Term[] x = graph.Variables(24);
        var source = new KernelSource(graph, []);
        source.Read(x, new Slot(0, 0), 1);
        source.Write([Sum(x[..12]), Sum(x[12..])], new Slot(1, 0), 1);
        double[] inputs = [double.PositiveInfinity, .. Enumerable.Repeat(2.0, 23)];
        double[] outputs = new double[2];

        Run(BackEnd.Compile(source, 1), [], inputs, outputs);

        Assert.Equal([double.PositiveInfinity, 24], outputs);
    }

    [Theory]
    [InlineData(8, 1, false)]
    [InlineData(100, 1, true)]
    [InlineData(100, 8, false)]
    [InlineData(1000, 64, true)]
    public void Only_large_sources_become_loops(int size, int lanes, bool isLoops)
    {
        var graph = new ExpressionGraph();
        Term[] x = graph.Variables(size);
        var source = new KernelSource(graph, []);
        source.Read(x, new Slot(0, 0), lanes);
        source.Write([.. x.Select(value => (value * value) - (0.3 * value))], new Slot(1, 0), lanes);

        Assert.Equal(isLoops, new Kernel(source, lanes).Program is not null);
    }

    private static Term Sum(IEnumerable<Term> terms) => terms.Aggregate((sum, term) => sum + term);

    private static void Check(Random random, int lanes)
    {
        var graph = new ExpressionGraph();
        int size = random.Next(8) == 0 ? 270 : random.Next(1, 40);
        Term[] parameters = graph.Variables(size + 1);
        Term[] states = graph.Variables(2 * size);
        List<Term[]> families = [states[..size], states[size..]];
        for (int left = random.Next(1, 7); left > 0; left--)
        {
            families.Add(NextFamily(random, families, parameters));
        }

        Term[] values = [.. families[^1], .. families[random.Next(families.Count)], Sum(families[^2]), parameters[0], graph.Zero];
        Term[] weights = graph.Variables(values.Length);
        Term[] inputs = [.. states, .. weights];
        Term[] outputs = [.. values, .. Differentiation.Gradient(graph.Dot(weights, values), states)];
        if (random.Next(4) == 0)
        {
            random.Shuffle(inputs);
            random.Shuffle(outputs);
        }

        int stride = random.Next(1, 3) * lanes;
        var source = new KernelSource(graph, parameters);
        source.Read(inputs, new Slot(0, 0), lanes);
        source.Write(outputs, new Slot(1, 0), stride);
        double[] constants = [.. parameters.Select(_ => 0.3 + random.NextDouble())];
        double[] points = [.. Enumerable.Range(0, inputs.Length * lanes).Select(_ => 0.3 + random.NextDouble())];
        double[] results = [.. Enumerable.Repeat(Untouched, (outputs.Length * stride) + 8)];
        Run(BackEnd.Compile(source, lanes), constants, points, results);

        var interpreter = new Interpreter(outputs, [.. inputs, .. parameters]);
        foreach (int lane in new[] { 0, lanes / 2, lanes - 1 }.Distinct())
        {
            double[] point = [.. inputs.Select((_, i) => points[(i * lanes) + lane]), .. constants];
            double[] expected = interpreter.Evaluate(point);

            // A rare random model is ill-conditioned, and then the last bit of its inputs shows what rounding can do.
            double[] nudged = interpreter.Evaluate([.. point.Select(Math.BitIncrement)]);
            double rounding = expected.Zip(nudged, (first, second) => Math.Abs(first - second)).Max();
            double tolerance = Math.Max(1e-11 * (1 + expected.Max(Math.Abs)), 100 * rounding);
            Assert.All(expected.Index(), output => Assert.Equal(output.Item, results[(output.Index * stride) + lane], tolerance));
        }

        Assert.Equal(results.Length - (outputs.Length * lanes), results.Count(result => result == Untouched));
    }

    // A family is a formula of earlier ones, a shift with an edge, or a product with a matrix in which entries repeat.
    private static Term[] NextFamily(Random random, List<Term[]> families, Term[] parameters)
    {
        Term[] x = families[^1];
        Term[] y = families[random.Next(families.Count)];
        ExpressionGraph graph = x[0].Graph;
        IEnumerable<int> elements = Enumerable.Range(0, x.Length);
        Expression formula = RandomExpression.Next(random, random.Next(1, 4));
        int density = random.Next(1, Math.Min(x.Length, 20) + 1);
        int kind = random.Next(5);
        return [.. elements.Select(i => kind switch
        {
            0 => Sum(elements.Where(j => j == i || random.Next(x.Length) < density).Select(j => random.Next(1, 4) * 0.1 * x[j])),
            1 => Sum(elements.Skip(i / 5 * 5).Take(density).Select(j => parameters[Math.Abs(j - i)] * x[j] * y[j])),
            2 => (i == 0 ? graph.Zero : parameters[i] * x[i - 1]) - y[i] + (x[i] * y[i / 3]) - parameters[^1],
            _ => graph.Import(formula, name => Operands(i)[RandomExpression.Names.IndexOf(name)]),
        }).Select(term => kind > 2 ? term.Apply(Operation.Tanh) + graph.Constant(1.5) : term)];

        Term[] Operands(int i) => [x[i], y[i], y[i / 7], parameters[i]];
    }

    // The second run shows that the first left the uniform values alone.
    private static unsafe void Run(VectorProgram program, double[] parameters, double[] inputs, double[] outputs)
    {
        double[] workspace = new double[program.WorkspaceLength];
        program.Prepare(workspace, parameters);
        fixed (double* first = inputs, second = outputs, scratch = workspace)
        {
            program.Run(first, second, null, scratch);
            program.Run(first, second, null, scratch);
        }
    }
}

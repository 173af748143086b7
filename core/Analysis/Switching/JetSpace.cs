using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Switching;

/// <summary>
/// Variables that carry exact derivatives through functions and Runge-Kutta steps. At order 1 each is a value and its
/// derivative along one direction; at order 2 the derivative along a second direction and the mixed one follow.
/// </summary>
internal sealed class JetSpace
{
    // These are the places of the derivatives among a variable's parts, after its value.
    public const int First = 1;
    public const int Second = 2;
    public const int Mixed = 3;

    private readonly Term[] _variables;
    private readonly Term _step;
    private readonly int _order;
    private readonly double[] _stage;
    private readonly double[] _scratch;
    private readonly int _movingParts;

    /// <param name="moving">The variables that have rates. They come first in a point.</param>
    /// <param name="constant">All the other variables.</param>
    /// <param name="order">The order of the derivatives: 0, 1 or 2.</param>
    public JetSpace(Term[] moving, Term[] constant, int order)
    {
        _step = moving[0].Graph.Variable();
        _order = order;
        Parts = 1 << order;
        _variables = [.. moving, .. constant, _step];
        _movingParts = moving.Length * Parts;
        _stage = NewPoint();
        _scratch = new double[RungeKutta.ScratchLength(ButcherTableau.RK4, _movingParts)];
    }

    /// <summary>How many numbers each variable has.</summary>
    public int Parts { get; }

    public double[] NewPoint() => new double[_variables.Length * Parts];

    public Span<double> Of(double[] point, Term variable) => point.AsSpan(Array.IndexOf(_variables, variable) * Parts, Parts);

    public void SetValues(double[] point, Term[] variables, ReadOnlySpan<double> values)
    {
        for (int i = 0; i < variables.Length; i++)
        {
            Of(point, variables[i])[0] = values[i];
        }
    }

    /// <summary>A function from a point to the parts of each term, for terms that are evaluated rarely.</summary>
    public Func<double[], double[]> Function(Term[] terms)
    {
        (Term[] inputs, Term[] outputs) = Expand(terms);
        var interpreter = new Interpreter(outputs, inputs);
        return point => interpreter.Evaluate(point);
    }

    /// <summary>Compiles the rates of the moving variables for <see cref="Step"/>.</summary>
    public KernelRunner Flow(IEnumerable<Term> rates)
    {
        (Term[] inputs, Term[] outputs) = Expand([.. rates.Select(rate => _step * rate)]);
        var source = new KernelSource(inputs[0].Graph, []);
        source.Read(inputs, new Slot(0, 0), 1);
        source.Write(outputs, new Slot(1, 0), 1);
        var runner = new KernelRunner(new Kernel(source, lanes: 1, width: 1));
        runner.SetParameters([]);
        return runner;
    }

    /// <summary>One classical Runge-Kutta step. Its length may have derivatives too; parts left out are zero.</summary>
    public void Step(KernelRunner flow, double[] point, params ReadOnlySpan<double> length)
    {
        point.CopyTo(_stage, 0);
        length.CopyTo(_stage.AsSpan(_stage.Length - Parts));

        // The flow's rates are multiplied by the length already, so the step is one of length 1.
        var system = new ScaledFlow(flow, _stage, _movingParts);
        RungeKutta.Step(ButcherTableau.RK4, system, 1.0, point.AsSpan(0, _movingParts), _scratch);
    }

    /// <summary>Puts <c>x + a x₁ + b x₂ + ab x₁₂</c> for each variable, and differentiates by a and b at zero.</summary>
    private (Term[] Inputs, Term[] Outputs) Expand(Term[] terms)
    {
        var graph = ScenarioExpressions.NewGraph();
        Term[] inputs = graph.Variables(_variables.Length * Parts);
        Term[] along = graph.Variables(2);
        Term[] powers = [graph.One, along[0], along[1], along[0] * along[1]];
        Term[] series = [.. inputs.Chunk(Parts).Select(parts => graph.Dot(parts, powers))];
        List<Term[]> derivatives = [graph.Substitute(terms, _variables, series)];
        foreach (Term direction in along.Take(_order))
        {
            derivatives.AddRange(derivatives.ConvertAll(
                part => Differentiation.Jacobian(part, [direction]).Cast<Term>().ToArray()));
        }

        Term[] outputs = [.. terms.SelectMany((_, i) => derivatives.Select(part => part[i]))];
        return (inputs, graph.Substitute(outputs, along, [graph.Zero, graph.Zero]));
    }

    private readonly struct ScaledFlow(KernelRunner flow, double[] point, int movingParts) : IRungeKuttaSystem<double>
    {
        public int Averages => 0;

        public static double Multiply(double left, double right) => left * right;

        public static double AddProduct(double sum, double left, double right) => sum + (left * right);

        public double Constant(double value) => value;

        public Span<double> StatesAt(int stage) => point.AsSpan(0, movingParts);

        public void Evaluate(int stage, double elapsed, Span<double> slopes) => flow.Run(point, slopes);
    }
}

using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Switching;

/// <summary>
/// Variables that carry exact derivatives through functions and Runge-Kutta steps. At order 1 each is a value and its
/// derivative along one direction; at order 2 the derivative along a second direction and the mixed one follow.
/// </summary>
internal sealed class JetSpace
{
    public const int First = 1, Second = 2, Mixed = 3;

    private readonly Term[] _variables;
    private readonly Term _step;
    private readonly int _order;
    private readonly double[] _stage;
    private readonly double[] _change;
    private readonly double[] _sum;

    /// <param name="moving">The variables that have rates. They come first in a point.</param>
    /// <param name="constant">All others.</param>
    /// <param name="order">0, 1 or 2.</param>
    public JetSpace(Term[] moving, Term[] constant, int order)
    {
        (_step, _order, Parts) = (moving[0].Graph.Variable(), order, 1 << order);
        _variables = [.. moving, .. constant, _step];
        (_stage, _change, _sum) = (NewPoint(), new double[moving.Length * Parts], new double[moving.Length * Parts]);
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
        var runner = new KernelRunner(new Kernel(source, 1));
        runner.SetParameters([]);
        return runner;
    }

    /// <summary>One classical Runge-Kutta step. Its length may have derivatives too; parts left out are zero.</summary>
    public void Step(KernelRunner flow, double[] point, params ReadOnlySpan<double> length)
    {
        ReadOnlySpan<double> weights = [1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6], reaches = [0.5, 0.5, 1, 0];
        point.CopyTo(_stage, 0);
        length.CopyTo(_stage.AsSpan(_stage.Length - Parts));
        Array.Clear(_sum);
        for (int stage = 0; stage < weights.Length; stage++)
        {
            flow.Run(_stage, _change);
            for (int i = 0; i < _change.Length; i++)
            {
                _sum[i] += weights[stage] * _change[i];
                _stage[i] = point[i] + (reaches[stage] * _change[i]);
            }
        }

        for (int i = 0; i < _sum.Length; i++)
        {
            point[i] += _sum[i];
        }
    }

    /// <summary>Puts <c>x + a x₁ + b x₂ + ab x₁₂</c> for each variable, and differentiates by a and b at zero.</summary>
    private (Term[] Inputs, Term[] Outputs) Expand(Term[] terms)
    {
        var graph = ScenarioExpressions.NewGraph();
        Term[] inputs = graph.Variables(_variables.Length * Parts), along = graph.Variables(2);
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
}

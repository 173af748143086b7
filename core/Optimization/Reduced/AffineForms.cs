using EpiMpc.Expressions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// A constant plus multiples of some inputs and stocks. Its numbers are outputs of <see cref="AffineForms.At"/>.
/// </summary>
/// <param name="Constant">The output that holds the constant. The coefficients follow it, those of the inputs first.</param>
/// <param name="Inputs">The inputs that it has.</param>
/// <param name="Stocks">The stocks that it has, by their place in <see cref="AffineForms.Stocks"/>.</param>
internal sealed record AffineForm(int Constant, int[] Inputs, int[] Stocks);

/// <summary>
/// A constraint whose excess is affine in the decisions. The output just before those of the excess is its bound, with every
/// input and stock at zero.
/// </summary>
internal sealed record AffineLimit(int Constraint, AffineForm Excess)
{
    public int Bound => Excess.Constant - 1;
}

/// <summary>A state or an integral whose rate is affine in the controls alone, such as the doses that are left.</summary>
internal sealed record Stock(int Value, AffineForm Rate);

/// <summary>Finds the constraints that need no simulation, since they are affine in the controls and the stocks.</summary>
internal sealed class AffineForms
{
    private const byte Nonlinear = 2;

    private readonly ExpressionGraph _graph;
    private readonly Dictionary<int, int> _inputOf;
    private readonly Dictionary<int, int> _valueOf;
    private readonly Dictionary<int, int> _stockOf = [];
    private readonly List<Term> _outputs = [];
    private readonly Interpreter _interpreter;

    /// <param name="model">Gives the time and the parameters.</param>
    /// <param name="inputs">The controls, then the peaks.</param>
    /// <param name="values">The states, then the integrals.</param>
    /// <param name="rates">One for each value.</param>
    /// <param name="limits">The excess and the bound of each constraint.</param>
    public AffineForms(SymbolicModel model, Term[] inputs, Term[] values, Term[] rates, (Term Excess, Term Bound)[] limits)
    {
        _graph = model.Graph;
        _inputOf = inputs.Index().ToDictionary(input => input.Item.Id, input => input.Index);
        _valueOf = values.Index().ToDictionary(value => value.Item.Id, value => value.Index);
        Term[] given = [model.Time, .. model.Parameters];
        byte[] ofRates = Degrees(given, inputs);
        byte[] degrees = Degrees(given, [.. inputs, .. values.Where((_, i) => ofRates[rates[i].Id] < Nonlinear)]);
        Predicate<int> varies = id => id < degrees.Length && degrees[id] > 0;
        foreach ((int c, (Term excess, Term bound)) in limits.Index().Where(each => degrees[each.Item.Excess.Id] < Nonlinear))
        {
            _outputs.Add(bound);
            Limits.Add(new AffineLimit(c, FormOf(excess, varies)));
        }

        foreach (int value in _stockOf.OrderBy(stock => stock.Value).Select(stock => stock.Key).ToArray())
        {
            Stocks.Add(new Stock(value, FormOf(rates[value], varies)));
        }

        Term[] moved = [.. inputs, .. values];
        Term[] outputs = _graph.Substitute([.. _outputs], moved, [.. moved.Select(_ => _graph.Zero)]);
        UsesTime = _graph.Reachable(outputs).Contains(model.Time.Id);
        _interpreter = new Interpreter(outputs, given);
    }

    public List<AffineLimit> Limits { get; } = [];

    /// <summary>The stocks that some limit has.</summary>
    public List<Stock> Stocks { get; } = [];

    public bool UsesTime { get; }

    /// <summary>The numbers of all the forms, at a time and the values of <see cref="SymbolicModel.Parameters"/>.</summary>
    public double[] At(double time, double[] parameters) => _interpreter.Evaluate([time, .. parameters]);

    private AffineForm FormOf(Term term, Predicate<int> varies)
    {
        List<(Term Variable, Term Slope)> slopes = Differentiation.SparseGradient(term, varies);
        var ofInputs = slopes.FindAll(each => _inputOf.ContainsKey(each.Variable.Id));
        var ofStocks = slopes.FindAll(each => !_inputOf.ContainsKey(each.Variable.Id));
        var form = new AffineForm(
            _outputs.Count,
            [.. ofInputs.Select(each => _inputOf[each.Variable.Id])],
            [.. ofStocks.Select(each => StockOf(_valueOf[each.Variable.Id]))]);
        _outputs.AddRange([term, .. ofInputs.Concat(ofStocks).Select(each => each.Slope)]);
        return form;
    }

    private int StockOf(int value)
    {
        _stockOf.TryAdd(value, _stockOf.Count);
        return _stockOf[value];
    }

    /// <summary>For each node: 0 if it has only given variables, 1 if it is affine in the linear ones, and otherwise 2.</summary>
    private byte[] Degrees(Term[] given, Term[] linear)
    {
        byte[] degrees = new byte[_graph.Count];
        Array.Fill(degrees, Nonlinear);
        Array.ForEach(given, variable => degrees[variable.Id] = 0);
        Array.ForEach(linear, variable => degrees[variable.Id] = 1);
        for (int id = 0; id < degrees.Length; id++)
        {
            Node node = _graph[id];
            int left = node.Left < 0 ? 0 : degrees[node.Left];
            int right = node.Right < 0 ? 0 : degrees[node.Right];
            degrees[id] = (byte)Math.Min(Nonlinear, node.Operation switch
            {
                Operation.Variable => degrees[id],
                Operation.Add or Operation.Subtract or Operation.Negate => Math.Max(left, right),
                Operation.Multiply => left + right,
                _ => Nonlinear * (left + right),
            });
        }

        return degrees;
    }
}

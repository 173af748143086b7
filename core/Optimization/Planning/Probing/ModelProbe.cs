using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Probing;

/// <summary>
/// Answers the questions about a model that let the solver set itself up. A point is the states, the controls,
/// the time and the parameters. Constraints are numbered along the path constraints and then the terminal ones.
/// </summary>
internal sealed class ModelProbe
{
    // The spectral radius is wanted only roughly. The first half of the iterations lets the vector settle.
    private const int PowerIterations = 12;

    // A bound far below the terms of its constraint cannot be met to a relative tolerance, so a size is at least this share.
    private const double MinShareOfTerms = 1e-7;

    private readonly SymbolicModel _model;
    private readonly ImmutableArray<Constraint> _constraints;
    private readonly Term[] _point;
    private readonly Term[] _excesses;
    private readonly Interpreter _constraintSizes;
    private readonly Interpreter _rates;
    private readonly Interpreter _jacobian;
    private readonly List<int> _jacobianEntries = [];
    private readonly Lazy<Supplies> _supplies;

    public ModelProbe(Scenario scenario)
    {
        _model = new SymbolicModel(scenario);
        _constraints = scenario.Constraints;
        Term[] variables = [.. _model.States, .. _model.Controls];
        _point = _model.Point;
        _excesses = new Term[_constraints.Length];

        // For each constraint g these are the size of its bound, and then that of its terms: the sum of |x dg/dx|.
        var sizes = new Term[2 * _constraints.Length];
        for (int c = 0; c < _constraints.Length; c++)
        {
            _excesses[c] = _model.AtOnePoint(_model.Excess(_constraints[c]));
            Term[] gradient = Differentiation.Gradient(_excesses[c], variables);
            sizes[2 * c] = _model.AtOnePoint(_model.Import(_constraints[c].Bound)).Apply(Operation.Abs);
            sizes[(2 * c) + 1] = _model.Graph.Zero;
            for (int i = 0; i < variables.Length; i++)
            {
                sizes[(2 * c) + 1] += (gradient[i] * variables[i]).Apply(Operation.Abs);
            }
        }

        Thresholds = new Thresholds(_model);
        _supplies = new(() => new Supplies(new SymbolicModel(scenario)));
        Term[] saturations = Saturations.ArgumentsIn(_model.Rates, _model.States);
        HasSaturations = saturations.Length > 0;
        int[] saturating = _model.Graph.Reachable([.. saturations, .. Thresholds.KinksInRates]);
        MayRunOut = Array.ConvertAll(_model.States, state => Array.BinarySearch(saturating, state.Id) >= 0);
        MayReachZero = FindStatesThatMayReachZero();
        VaryingLimits =
            [.. Enumerable.Range(0, scenario.PathConstraints.Length).Where(c => MayDip(scenario, _constraints[c]))];
        _constraintSizes = new Interpreter(sizes, _point);
        _rates = new Interpreter(_model.Rates, _point);
        Term[,] jacobian = Differentiation.Jacobian(_model.Rates, _model.States);
        List<Term> entries = [];
        int states = _model.States.Length;
        for (int entry = 0; entry < jacobian.Length; entry++)
        {
            if (jacobian[entry / states, entry % states] is { IsZero: false } term)
            {
                _jacobianEntries.Add(entry);
                entries.Add(term);
            }
        }

        _jacobian = new Interpreter([.. entries], _point);
    }

    /// <summary>For each state, whether a constraint may hold it at zero while its own rate need not vanish there.</summary>
    public bool[] MayReachZero { get; }

    /// <summary>Whether a rate has <see cref="Saturations"/>, and so may be far faster near a plan than along it.</summary>
    public bool HasSaturations { get; }

    public Thresholds Thresholds { get; }

    /// <summary>These are found on first use, since few models ever run out of anything.</summary>
    public Supplies Supplies => _supplies.Value;

    /// <summary>For each state, whether it is in the argument of a saturation, or of a kink in a rate.</summary>
    public bool[] MayRunOut { get; }

    /// <summary>The path constraints on states that depend on time.</summary>
    public int[] VaryingLimits { get; }

    /// <summary>Whether a limit may dip between nodes. A mixed one cannot, since it is judged on its averages.</summary>
    public static bool MayDip(Scenario scenario, Constraint constraint) =>
        !constraint.IsMixed
        && ((scenario.Symbols.UsesOf(constraint.Quantity) | scenario.Symbols.UsesOf(constraint.Bound)) & Uses.Time) != 0;

    /// <summary>Each constraint's bound or, where that is next to nothing, the size of its terms at a typical point.</summary>
    public double[] ConstraintSizes(ReadOnlySpan<double> typicalPoint)
    {
        double[] parts = _constraintSizes.Evaluate(typicalPoint);
        double[] sizes = new double[_constraints.Length];
        for (int c = 0; c < sizes.Length; c++)
        {
            double bound = parts[2 * c];
            double terms = double.IsFinite(parts[(2 * c) + 1]) ? parts[(2 * c) + 1] : 0;
            double sizeWithoutBound = terms > 0 ? terms : 1;
            sizes[c] = bound > 0 && double.IsFinite(bound) ? Math.Max(bound, MinShareOfTerms * terms) : sizeWithoutBound;
        }

        return sizes;
    }

    /// <summary>
    /// The spectral radius of the Jacobian's absolute values, by power iteration. It bounds the fastest rate in any units.
    /// </summary>
    public double FastestRate(ReadOnlySpan<double> point)
    {
        double[] entries = _jacobian.Evaluate(point);
        int states = _model.States.Length;
        Span<double> vector = stackalloc double[states];
        Span<double> image = stackalloc double[states];
        vector.Fill(1);

        // Averaging the growth over the later iterations covers models that cycle instead of settling.
        double growth = 0;
        for (int iteration = 0; iteration < PowerIterations; iteration++)
        {
            image.Clear();
            double norm = 0;
            for (int e = 0; e < entries.Length; e++)
            {
                (int row, int column) = Math.DivRem(_jacobianEntries[e], states);
                double flow = double.IsFinite(entries[e]) ? Math.Abs(entries[e]) * vector[column] : 0;
                image[row] += flow;
                norm += flow;
            }

            if (norm == 0)
            {
                return 0;
            }

            growth += iteration >= PowerIterations / 2 ? Math.Log(norm) : 0;
            for (int i = 0; i < states; i++)
            {
                vector[i] = image[i] / norm;
            }
        }

        return Math.Exp(growth / (PowerIterations / 2));
    }

    /// <summary>The fastest rate, or the largest flow over the largest state if that is more.</summary>
    public double TurnoverRate(ReadOnlySpan<double> point)
    {
        double[] rates = _rates.Evaluate(point);
        double flow = 0;
        double stock = 0;
        for (int i = 0; i < rates.Length; i++)
        {
            flow = double.MaxNumber(flow, Math.Abs(rates[i]));
            stock = Math.Max(stock, Math.Abs(point[i]));
        }

        return Math.Max(FastestRate(point), stock > 0 && double.IsFinite(flow) ? flow / stock : 0);
    }

    /// <summary>Of the candidate states, those whose rates are identically zero while all of them are zero.</summary>
    public int[] DormantAmong(List<int> candidates, ReadOnlySpan<double> parameters)
    {
        while (candidates.Count > 0)
        {
            var graph = ScenarioExpressions.NewGraph();
            Term[] point = graph.Variables(_point.Length);
            candidates.ForEach(state => point[state] = graph.Zero);
            for (int p = 0; p < parameters.Length; p++)
            {
                point[point.Length - parameters.Length + p] = graph.Constant(parameters[p]);
            }

            Term[] rates = graph.Substitute(_model.Rates, _point, point);
            if (candidates.RemoveAll(state => !rates[state].IsZero) == 0)
            {
                break;
            }
        }

        return [.. candidates];
    }

    /// <summary>
    /// Whether a constraint limits what can be done, and so must not give way: it contains a control, or it caps
    /// a stockpile, which is a total of states that change only while some control is in use.
    /// </summary>
    public bool IsSupply(int constraint)
    {
        var graph = ScenarioExpressions.NewGraph();
        Term[] point = graph.Variables(_point.Length);
        Array.Fill(point, graph.Zero, _model.States.Length, _model.Controls.Length);
        Term[] idleRates = graph.Substitute(_model.Rates, _point, point);

        // A total such as integral(u*S) stays at zero while the controls are idle, whatever states it has.
        Term idleExcess = graph.Substitute([_excesses[constraint]], _point, point)[0];
        bool[] uses = Differentiation.Uses(idleExcess, point.AsSpan(0, _model.States.Length));
        return _constraints[constraint].IsMixed
            || (_constraints[constraint].Relation != Relation.Equal
                && Enumerable.Range(0, uses.Length).All(i => !uses[i] || idleRates[i].IsZero));
    }

    private bool[] FindStatesThatMayReachZero()
    {
        ExpressionGraph graph = _model.Graph;
        bool[] mayReachZero = new bool[_model.States.Length];
        for (int c = 0; c < _constraints.Length; c++)
        {
            int i = Array.IndexOf(_model.States, _model.Import(_constraints[c].Quantity));
            if (i >= 0 && (_constraints[c].Relation == Relation.Equal || _model.Import(_constraints[c].Bound).IsZero))
            {
                mayReachZero[i] = !graph.Substitute([_model.Rates[i]], [_model.States[i]], [graph.Zero])[0].IsZero;
            }
        }

        return mayReachZero;
    }
}

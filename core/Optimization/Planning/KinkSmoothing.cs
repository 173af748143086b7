using EpiMpc.Expressions;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>
/// Rounds the corners that Newton's method cannot cross: min, max and abs of states or controls, and roots of controls.
/// Each corner's width is a parameter, so one compiled problem serves while the widths shrink.
/// </summary>
internal sealed class KinkSmoothing
{
    // Keeps the slope of a root finite where a state is exactly zero, and is lost in rounding anywhere else.
    private const double Trace = 1e-60;

    private readonly Term[] _images;
    private readonly List<Term> _widths = [];
    private readonly List<bool> _isRoot = [];
    private readonly Interpreter? _arguments;

    /// <param name="model">The model; the rounded terms are added to its graph.</param>
    /// <param name="terms">Every term that <see cref="Rounded"/> will be asked for.</param>
    public KinkSmoothing(SymbolicModel model, Term[] terms)
    {
        ExpressionGraph graph = model.Graph;
        int[] order = graph.Reachable(terms);
        bool[] onStates = Differentiation.Dependents(graph, order, model.States);
        bool[] onControls = Differentiation.Dependents(graph, order, model.Controls);
        List<Term> arguments = [];
        _images = new Term[graph.Count];
        foreach (int id in order)
        {
            Node node = graph[id];
            _images[id] = node.Left >= 0 && (onStates[id] || onControls[id]) ? Rebuild(node) : new Term(graph, id);
        }

        if (arguments.Count > 0)
        {
            _arguments = new Interpreter([.. arguments], [.. model.States, .. model.Controls, model.Time, .. model.Parameters]);
        }

        Term Rebuild(Node node)
        {
            Term left = _images[node.Left], right = node.Right < 0 ? graph.Zero : _images[node.Right];
            Term argument = new(graph, node.Left);
            switch (node.Operation)
            {
                case Operation.Abs:
                    return Hyperbola(left, argument);
                case Operation.Min or Operation.Max:
                    Term distance = Hyperbola(left - right, argument - new Term(graph, node.Right));
                    return 0.5 * (node.Operation == Operation.Max ? left + right + distance : left + right - distance);
                case Operation.Sqrt or Operation.Power when MayBeRoot(node):
                    left += onStates[node.Left] || !onControls[node.Left] ? graph.Constant(Trace) : Width(argument, isRoot: true);
                    break;
            }

            return node.Right < 0 ? left.Apply(node.Operation) : left.Apply(node.Operation, right);
        }

        bool MayBeRoot(Node node) =>
            node.Right < 0 || graph[node.Right] is not { Operation: Operation.Constant } power || !double.IsInteger(power.Value);

        Term Hyperbola(Term value, Term argument)
        {
            Term width = Width(argument, isRoot: false);
            return ((value * value) + (width * width)).Apply(Operation.Sqrt);
        }

        Term Width(Term argument, bool isRoot)
        {
            arguments.Add(argument);
            _isRoot.Add(isRoot);
            _widths.Add(graph.Variable());
            return _widths[^1];
        }
    }

    /// <summary>The parameters that <see cref="WidthsAlong"/> gives values for.</summary>
    public IReadOnlyList<Term> Widths => _widths;

    public Term Rounded(Term term) => _images[term.Id];

    /// <summary>Widths that are this fraction of the largest value that each corner's argument takes along a plan.</summary>
    public double[] WidthsAlong(Plan plan, double[] parameters, double fraction)
    {
        if (_arguments is null)
        {
            return [];
        }

        double[] widths = new double[_widths.Count], point = plan.NewPoint(parameters);
        for (int node = 0; node <= plan.Schedule.Intervals; node += 1 + (plan.Schedule.Intervals / 256))
        {
            plan.CopyNode(node, point);
            double[] arguments = _arguments.Evaluate(point);
            for (int i = 0; i < widths.Length; i++)
            {
                widths[i] = double.IsFinite(arguments[i]) ? Math.Max(widths[i], Math.Abs(arguments[i])) : widths[i];
            }
        }

        // A square root moves by the root of a shift, so its shift is the square.
        for (int i = 0; i < widths.Length; i++)
        {
            widths[i] = (widths[i] > Trace ? widths[i] : 1) * (_isRoot[i] ? fraction * fraction : fraction);
        }

        return widths;
    }
}

using EpiMpc.Expressions;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>
/// Smooths the kinks that Newton's method cannot cross, wherever they depend on states or controls.
/// </summary>
/// <remarks>
/// With a width w, |x| becomes sqrt(x² + w²), and max(a, b) and min(a, b) become (a + b ± |a - b|) / 2 with that absolute
/// value. The argument of a root of controls is shifted by w², which makes its slope finite at zero. Each width is a
/// parameter, so one compiled problem serves while the widths shrink.
/// </remarks>
internal sealed class KinkSmoothing
{
    // This shift keeps the slope of a root finite where a state is exactly zero, and is lost in rounding anywhere else.
    private const double Tiny = 1e-60;

    // A width needs only the rough size of its argument, so a long plan is sampled at about this many nodes.
    private const int SampledNodes = 256;

    private readonly Term[] _smoothed;
    private readonly List<Term> _widths = [];
    private readonly List<bool> _isRoot = [];
    private readonly Interpreter? _arguments;

    /// <param name="model">The model; the smoothed terms are added to its graph.</param>
    /// <param name="terms">Every term that <see cref="Smoothed"/> will be asked for.</param>
    public KinkSmoothing(SymbolicModel model, Term[] terms)
    {
        ExpressionGraph graph = model.Graph;
        int[] order = graph.Reachable(terms);
        bool[] onStates = Differentiation.Dependents(graph, order, [.. model.States, .. model.Functionals]);
        bool[] onControls = Differentiation.Dependents(graph, order, model.Controls);
        List<Term> arguments = [];
        _smoothed = new Term[graph.Count];
        foreach (int id in order)
        {
            Node node = graph[id];
            _smoothed[id] = node.Left >= 0 && (onStates[id] || onControls[id]) ? Rebuild(node) : new Term(graph, id);
        }

        if (arguments.Count > 0)
        {
            _arguments = new Interpreter([.. arguments], [.. model.States, .. model.Controls, model.Time, .. model.Parameters]);
        }

        Term Rebuild(Node node)
        {
            Term left = _smoothed[node.Left];
            Term right = node.Right < 0 ? graph.Zero : _smoothed[node.Right];
            Term argument = new(graph, node.Left);
            switch (node.Operation)
            {
                case Operation.Abs:
                    return SmoothAbs(left, argument);
                case Operation.Min or Operation.Max:
                    Term distance = SmoothAbs(left - right, argument - new Term(graph, node.Right));
                    return 0.5 * (node.Operation == Operation.Max ? left + right + distance : left + right - distance);
                case Operation.Sqrt or Operation.Power when MayBeRoot(node):
                    bool isOfControlsAlone = onControls[node.Left] && !onStates[node.Left];
                    left += isOfControlsAlone ? NewWidth(argument, isRoot: true) : graph.Constant(Tiny);
                    break;
            }

            return node.Right < 0 ? left.Apply(node.Operation) : left.Apply(node.Operation, right);
        }

        bool MayBeRoot(Node node) =>
            node.Right < 0 || graph[node.Right] is not { Operation: Operation.Constant } power || !double.IsInteger(power.Value);

        Term SmoothAbs(Term value, Term argument)
        {
            Term width = NewWidth(argument, isRoot: false);
            return ((value * value) + (width * width)).Apply(Operation.Sqrt);
        }

        Term NewWidth(Term argument, bool isRoot)
        {
            arguments.Add(model.AtOnePoint(argument));
            _isRoot.Add(isRoot);
            _widths.Add(graph.Variable());
            return _widths[^1];
        }
    }

    /// <summary>The parameters that <see cref="WidthsAlong"/> gives values for.</summary>
    public IReadOnlyList<Term> Widths => _widths;

    public Term Smoothed(Term term) => _smoothed[term.Id];

    /// <summary>Widths that are this fraction of the largest value that each kink's argument takes along a plan.</summary>
    public double[] WidthsAlong(Plan plan, double[] parameters, double fraction)
    {
        if (_arguments is null)
        {
            return [];
        }

        double[] widths = new double[_widths.Count];
        double[] point = plan.NewPoint(parameters);
        for (int node = 0; node <= plan.Schedule.Intervals; node += 1 + (plan.Schedule.Intervals / SampledNodes))
        {
            plan.CopyNode(node, point);
            double[] arguments = _arguments.Evaluate(point);
            for (int i = 0; i < widths.Length; i++)
            {
                if (double.IsFinite(arguments[i]))
                {
                    widths[i] = Math.Max(widths[i], Math.Abs(arguments[i]));
                }
            }
        }

        // A square root moves by the root of a shift, so its shift is the square.
        for (int i = 0; i < widths.Length; i++)
        {
            double size = widths[i] > Tiny ? widths[i] : 1;
            widths[i] = size * (_isRoot[i] ? fraction * fraction : fraction);
        }

        return widths;
    }
}

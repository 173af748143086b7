using EpiMpc.Expressions;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>
/// Smooths the kinks that Newton's method cannot cross, wherever they depend on states or controls.
/// </summary>
/// <remarks>
/// With a width w, |x| becomes sqrt(x² + w²), and max(a, b) and min(a, b) become (a + b ± |a - b|) / 2 with that absolute
/// value. The argument of a root of controls is shifted by w², which makes its slope finite at zero. Each width is a
/// parameter, so one compiled problem serves while the widths shrink.
/// <para>
/// A supply f(s) that shuts off within a tiny share of its stock s is a kink to Newton's method too. It becomes
/// f(s + w) s / (s + w), which takes the rate per head at s + w. That tails off over w like s / (s + w), whose slope shows from
/// afar, as that of a barrier does and that of tanh does not.
/// </para>
/// </remarks>
internal sealed class KinkSmoothing
{
    // This shift keeps the slope of a root finite where a state is exactly zero, and is lost in rounding anywhere else.
    private const double Tiny = 1e-60;

    // A width needs only the rough size of its argument, so a long plan is sampled at about this many nodes.
    private const int SampledNodes = 64;

    // A branch that is far smaller than the gap may just be switched off in this plan, so a size is at least this share.
    private const double MinShareOfGap = 1e-3;

    // The size of a root's argument is at least this share of its value at full effort.
    private const double MinShareOfRange = 0.1;

    // Over the range of the fractions, this power takes a supply's width from a hundredth of its stock to a billionth.
    private const double SupplyPower = 1.5;

    private readonly Term[] _smoothed;
    private readonly List<Term> _widths = [];
    private readonly List<Kind> _kinds = [];
    private readonly List<Term> _poleDistances = [];
    private readonly Interpreter? _arguments;

    /// <param name="model">The model; the smoothed terms are added to its graph.</param>
    /// <param name="terms">Every term that <see cref="Smoothed"/> will be asked for.</param>
    /// <param name="slacks">Takes over the kinks that may be convex.</param>
    /// <param name="supplies">The supplies to widen. Their widths come after all others.</param>
    /// <param name="hinges">The <see cref="Hinges"/>, whose smoothed forms must pass through their corners.</param>
    public KinkSmoothing(
        SymbolicModel model, Term[] terms, KinkSlacks? slacks = null, IReadOnlyList<Supply>? supplies = null,
        HashSet<Term>? hinges = null)
    {
        ExpressionGraph graph = model.Graph;
        int[] order = graph.Reachable(terms);
        bool[] onStates = Differentiation.Dependents(graph, order, [.. model.States, .. model.Functionals]);
        bool[] onControls = Differentiation.Dependents(graph, order, model.Controls);
        List<Term> arguments = [];
        List<(Term Width, Term Stock)> widened = [];
        _smoothed = new Term[graph.Count];
        foreach (int id in order)
        {
            Node node = graph[id];
            var term = new Term(graph, id);
            _smoothed[id] = node.Left >= 0 && (onStates[id] || onControls[id]) ? Rebuild(term) : term;
            if (supplies?.FirstOrDefault(supply => supply.Flow == term) is { } supply)
            {
                _smoothed[id] = Widen(_smoothed[id], supply.Stock);
            }
        }

        foreach ((Term width, Term stock) in widened)
        {
            AddWidth(width, stock, graph.Zero, Kind.Supply);
            _poleDistances.Add(_smoothed[stock.Id] + (0.5 * width));
        }

        if (arguments.Count > 0)
        {
            _arguments = new Interpreter([.. arguments], model.Point);
        }

        Term Rebuild(Term written)
        {
            Node node = graph[written.Id];
            Term left = _smoothed[node.Left];
            Term right = node.Right < 0 ? graph.Zero : _smoothed[node.Right];
            Term argument = new(graph, node.Left);
            switch (node.Operation)
            {
                case Operation.Abs:
                    Term magnitude = SmoothAbs(left, argument, graph.Zero);
                    return slacks?.Replace(written, _widths.Count - 1, left, -left, magnitude) ?? magnitude;
                case Operation.Min or Operation.Max:
                    Term distance = SmoothAbs(left - right, argument, new Term(graph, node.Right));
                    distance -= hinges?.Contains(written) == true ? _widths[^1] : graph.Zero;
                    Term smoothed = 0.5 * (node.Operation == Operation.Max ? left + right + distance : left + right - distance);
                    return slacks?.Replace(written, _widths.Count - 1, left, right, smoothed) ?? smoothed;
                case Operation.Sqrt or Operation.Power when MayBeRoot(node):
                    bool isOfControlsAlone = onControls[node.Left] && !onStates[node.Left];
                    left += isOfControlsAlone
                        ? AddWidth(graph.Variable(), argument, graph.Zero, Kind.Root)
                        : graph.Constant(Tiny);
                    break;
            }

            return node.Right < 0 ? left.Apply(node.Operation) : left.Apply(node.Operation, right);
        }

        bool MayBeRoot(Node node) =>
            node.Right < 0 || graph[node.Right] is not { Operation: Operation.Constant } power || !double.IsInteger(power.Value);

        Term SmoothAbs(Term value, Term first, Term second)
        {
            Term width = AddWidth(graph.Variable(), first, second, Kind.Kink);
            return ((value * value) + (width * width)).Apply(Operation.Sqrt);
        }

        Term Widen(Term flow, Term writtenStock)
        {
            Term stock = _smoothed[writtenStock.Id];
            Term width = graph.Variable();
            widened.Add((width, writtenStock));
            return graph.Substitute([flow], [stock], [stock + width])[0] * (stock / (stock + width));
        }

        Term AddWidth(Term width, Term first, Term second, Kind kind)
        {
            arguments.AddRange(model.AtOnePoint(first), model.AtOnePoint(second));
            _kinds.Add(kind);
            _widths.Add(width);
            return width;
        }
    }

    private enum Kind
    {
        Kink,
        Root,
        Supply,
    }

    /// <summary>The parameters that <see cref="WidthsOf"/> gives values for.</summary>
    public IReadOnlyList<Term> Widths => _widths;

    /// <summary>For each widened supply, how far its stock is above halfway to the pole. It is always positive.</summary>
    public IReadOnlyList<Term> PoleDistances => _poleDistances;

    public Term Smoothed(Term term) => _smoothed[term.Id];

    public bool IsRoot(int place) => _kinds[place] == Kind.Root;

    /// <summary>Whether a max, min or abs is smoothed, other than those at these places.</summary>
    public bool HasKinksBesides(int[] places) => _kinds.Where((kind, at) => kind == Kind.Kink && !places.Contains(at)).Any();

    /// <summary>Widths that are a fraction of the kinks' sizes.</summary>
    public double[] WidthsOf(double[] sizes, double fraction)
    {
        // A square root moves by the root of a shift, so its shift is the square.
        double[] widths = new double[sizes.Length];
        for (int i = 0; i < widths.Length; i++)
        {
            widths[i] = sizes[i] * _kinds[i] switch
            {
                Kind.Root => fraction * fraction,
                Kind.Supply => Math.Pow(fraction, SupplyPower),
                _ => fraction,
            };
        }

        return widths;
    }

    /// <summary>For each kink, the peak along a plan of the gap between its branches, or of a branch if that is less.</summary>
    public double[] SizesAlong(Plan plan, double[] parameters)
    {
        if (_arguments is null)
        {
            return [];
        }

        double[] gaps = new double[_widths.Count];
        double[] branches = new double[2 * gaps.Length];
        double[] point = plan.NewPoint(parameters);
        for (int node = 0; node <= plan.Schedule.Intervals; node += 1 + (plan.Schedule.Intervals / SampledNodes))
        {
            plan.CopyNode(node, point);
            double[] arguments = _arguments.Evaluate(point);
            for (int i = 0; i < branches.Length; i++)
            {
                Raise(ref branches[i], arguments[i]);
                Raise(ref gaps[i / 2], arguments[i] - arguments[i ^ 1]);
            }
        }

        double[] sizes = Array.ConvertAll(gaps, gap => gap > Tiny ? gap : 1);
        for (int i = 0; i < branches.Length; i++)
        {
            if (branches[i] > Tiny && gaps[i / 2] > Tiny)
            {
                sizes[i / 2] = Math.Min(sizes[i / 2], Math.Max(branches[i], MinShareOfGap * gaps[i / 2]));
            }
        }

        // A plan may hardly use a control, and a root of it must still be smooth over the values that it could take.
        if (_kinds.Contains(Kind.Root) && !plan.Bounds.IsEmpty)
        {
            plan.Bounds.Select(control => control.Max).ToArray().CopyTo(point, plan.States.Length);
            double[] atFullEffort = _arguments.Evaluate(point);
            foreach (int root in Enumerable.Range(0, sizes.Length).Where(IsRoot))
            {
                Raise(ref sizes[root], MinShareOfRange * atFullEffort[2 * root]);
            }
        }

        return sizes;

        static void Raise(ref double peak, double value) =>
            peak = double.IsFinite(value) ? Math.Max(peak, Math.Abs(value)) : peak;
    }
}

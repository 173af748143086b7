namespace EpiMpc.Expressions.Switches;

/// <summary>
/// The switches of some expressions, inner ones first. Only the parts that depend on time and parameters alone have any, so
/// their changes are known before a simulation starts. Threads may share it.
/// </summary>
internal sealed class TimeSwitches
{
    private readonly List<TimeSwitch> _switches = [];
    private readonly Dictionary<int, List<int>> _switchesOfNode = [];

    // These hold for the nodes of the expressions themselves, and the second only between the changes of their switches.
    private readonly bool[] _varies;
    private readonly bool[] _isLinear;

    private TimeSwitches(Term[] functions, Term time, Term[] parameters)
    {
        Graph = time.Graph.NewSibling();
        Time = Graph.Variable();
        Parameters = Graph.Variables(parameters.Length);
        Term[] copies = Graph.Substitute(functions, [time, .. parameters], [Time, .. Parameters]);
        int[] order = Graph.Reachable(copies);
        _varies = Differentiation.Dependents(Graph, order, [Time]);
        _isLinear = new bool[Graph.Count];
        foreach (int id in order)
        {
            _isLinear[id] = !_varies[id] || IsLinear(Graph[id]);
        }

        int[] switching = Array.FindAll(order, id => _varies[id] && KindOf(Graph[id], _varies) is not null);
        Term[] arguments = Array.ConvertAll(switching, ArgumentOf);
        Term[,] slopes = Differentiation.Jacobian(arguments, [Time]);
        for (int i = 0; i < switching.Length; i++)
        {
            AddSwitches(switching[i], arguments[i], slopes[i, 0]);
        }

        Varies = Differentiation.Dependents(Graph, [.. Enumerable.Range(0, Graph.Count)], [Time]);
        for (int i = 0; i < _switches.Count; i++)
        {
            _switches[i] = _switches[i] with { Level = Parts(_switches[i].Level[0], Varies) };
        }

        HasJumps = _switches.Exists(each => each.Kind == SwitchKind.Jump);
        HasCurves = _switches.Exists(each => each.Kind is SwitchKind.Centre or SwitchKind.Turn);
    }

    public ExpressionGraph Graph { get; }

    public Term Time { get; }

    public Term[] Parameters { get; }

    /// <summary>Says for each node whether it depends on time.</summary>
    public bool[] Varies { get; }

    public IReadOnlyList<TimeSwitch> All => _switches;

    public bool HasJumps { get; }

    /// <summary>Whether anything is other than straight between the jumps and the kinks.</summary>
    public bool HasCurves { get; }

    /// <returns>Null if the expressions have no switch.</returns>
    public static TimeSwitches? In(ReadOnlySpan<Term> roots, Term time, Term[] parameters)
    {
        ExpressionGraph graph = time.Graph;
        int[] order = graph.Reachable(roots);
        if (Array.BinarySearch(order, time.Id) < 0)
        {
            return null;
        }

        HashSet<Term> known = [time, .. parameters];
        Term[] unknown =
            [.. order.Where(id => graph[id].Operation == Operation.Variable).Select(id => new Term(graph, id)).Except(known)];
        bool[] onTime = Differentiation.Dependents(graph, order, [time]);
        bool[] onUnknown = Differentiation.Dependents(graph, order, unknown);
        int[] found = Array.FindAll(order, id => onTime[id] && !onUnknown[id] && KindOf(graph[id], onTime) is not null);
        return found.Length == 0 ? null : new TimeSwitches(Array.ConvertAll(found, id => new Term(graph, id)), time, parameters);
    }

    /// <summary>The steps and remainders in some expressions that depend on a variable.</summary>
    public static Term[] JumpsIn(ReadOnlySpan<Term> roots, Term variable)
    {
        ExpressionGraph graph = variable.Graph;
        int[] order = graph.Reachable(roots);
        bool[] varies = Differentiation.Dependents(graph, order, [variable]);
        return [.. order.Where(id => varies[id] && graph[id].Operation.Jumps()).Select(id => new Term(graph, id))];
    }

    private static SwitchKind? KindOf(Node node, bool[] varies) => node.Operation switch
    {
        Operation.Heaviside or Operation.Quotient => SwitchKind.Jump,
        Operation.Min or Operation.Max or Operation.Abs => SwitchKind.Kink,
        Operation.Exp or Operation.Tanh or Operation.Power => SwitchKind.Centre,
        Operation.Divide when varies[node.Right] => SwitchKind.Centre,
        Operation.Sin or Operation.Cos => SwitchKind.Turn,
        Operation.Multiply when node.Left == node.Right => SwitchKind.Turn,
        _ => null,
    };

    private bool IsLinear(Node node) => node.Operation switch
    {
        Operation.Variable or Operation.Heaviside or Operation.Quotient => true,
        Operation.Negate or Operation.Abs => _isLinear[node.Left],
        Operation.Add or Operation.Subtract or Operation.Min or Operation.Max => _isLinear[node.Left] && _isLinear[node.Right],
        Operation.Multiply => (!_varies[node.Left] && _isLinear[node.Right]) || (!_varies[node.Right] && _isLinear[node.Left]),
        _ => false,
    };

    // A node switches where this passes through zero, or through a whole number if the node is periodic.
    private Term ArgumentOf(int id)
    {
        Node node = Graph[id];
        var left = new Term(Graph, node.Left);
        var right = new Term(Graph, node.Right);
        return node.Operation switch
        {
            Operation.Min or Operation.Max => left - right,
            Operation.Quotient => left / right,
            Operation.Divide => right,
            Operation.Power when _varies[node.Right] => right,
            _ => left,
        };
    }

    private void AddSwitches(int id, Term argument, Term slope)
    {
        Node node = Graph[id];
        SwitchKind kind = KindOf(node, _varies)!.Value;
        int[] parts = Parts(id, _varies);
        int[] inner = [.. parts.SelectMany(part => _switchesOfNode.GetValueOrDefault(part) ?? [])];
        bool hasVaryingPeriod = node.Operation == Operation.Quotient && _varies[node.Right];
        bool isLinear = _isLinear[node.Left] && (node.Right < 0 || _isLinear[node.Right]) && !hasVaryingPeriod;
        List<int> added = [];
        _switchesOfNode[id] = added;

        // An argument that turns can cross a level twice in a moment, or peak without crossing it, so its turns come first.
        if (!isLinear)
        {
            Add(kind == SwitchKind.Centre ? kind : SwitchKind.Turn, slope.Apply(Operation.Heaviside));
        }

        Add(kind, node.Operation switch
        {
            Operation.Quotient => new Term(Graph, id),
            Operation.Sin or Operation.Cos => argument.Apply(Operation.Quotient, Graph.Constant(Math.PI / 2)),
            _ => argument.Apply(Operation.Heaviside),
        });

        void Add(SwitchKind meaning, Term level)
        {
            _switches.Add(new TimeSwitch(meaning, [level.Id], parts, [.. inner, .. added], isLinear));
            added.Add(_switches.Count - 1);
        }
    }

    // A table has a switch for each knot, so this walk must not cost as much as one of the whole graph.
    private int[] Parts(int root, bool[] varies)
    {
        HashSet<int> found = [root];
        var pending = new Stack<int>(found);
        while (pending.TryPop(out int id))
        {
            foreach (int operand in (ReadOnlySpan<int>)[Graph[id].Left, Graph[id].Right])
            {
                if (operand >= 0 && varies[operand] && found.Add(operand))
                {
                    pending.Push(operand);
                }
            }
        }

        return [.. found.Order()];
    }
}

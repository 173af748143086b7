namespace EpiMpc.Expressions;

/// <summary>
/// Expressions with every common subexpression stored once, simplified as they are built.
/// Operands precede their users, so no walk needs recursion. Not thread-safe.
/// </summary>
internal sealed class ExpressionGraph
{
    private readonly Dictionary<long, int> _constants = [];
    private readonly Dictionary<long, int> _operations = [];
    private readonly Func<ExpressionException, Exception>? _translate;
    private Node[] _nodes = new Node[256];

    /// <param name="translate">
    /// Makes the error to throw if the graph outgrows its limit. Any later operation on a term can cause that, so the
    /// graph's maker cannot catch it.
    /// </param>
    public ExpressionGraph(Func<ExpressionException, Exception>? translate = null)
    {
        _translate = translate;
        Zero = Constant(0);
        One = Constant(1);
    }

    public Term Zero { get; }

    public Term One { get; }

    /// <summary>The most nodes that it may have.</summary>
    public int Limit { get; init; } = ExpressionLimits.Operations;

    public int Count { get; private set; }

    public Node this[int id] => _nodes[id];

    /// <summary>An empty graph that reports outgrowing its limit as this one does.</summary>
    public ExpressionGraph NewSibling() => new(_translate) { Limit = Limit };

    public Term Variable() => Append(new Node(Operation.Variable, -1, -1, 0));

    public Term[] Variables(int count)
    {
        var variables = new Term[count];
        for (int i = 0; i < count; i++)
        {
            variables[i] = Variable();
        }

        return variables;
    }

    // Adding zero turns -0 into 0, so that there is only one zero.
    public Term Constant(double value) =>
        Intern(_constants, BitConverter.DoubleToInt64Bits(value + 0.0), new Node(Operation.Constant, -1, -1, value + 0.0));

    public Term Import(Expression expression, Func<string, Term> termOf) => expression switch
    {
        NumberExpression number => Constant(number.Value),
        NameExpression name => termOf(name.Name),
        UnaryExpression unary => Apply(unary.Operation, Import(unary.Operand, termOf)),
        BinaryExpression binary => Apply(binary.Operation, Import(binary.Left, termOf), Import(binary.Right, termOf)),
        _ => throw new InvalidOperationException($"Unknown kind of expression: {expression.GetType()}."),
    };

    public Term Apply(Operation operation, Term operand)
    {
        Node node = _nodes[operand.Id];
        return node.Operation switch
        {
            Operation.Constant => Constant(operation.Apply(node.Value)),
            Operation.Negate when operation == Operation.Negate => new Term(this, node.Left),
            _ => Intern(operation, operand.Id, -1),
        };
    }

    public Term Apply(Operation operation, Term left, Term right)
    {
        Node a = _nodes[left.Id];
        Node b = _nodes[right.Id];
        if (a.Operation == Operation.Constant && b.Operation == Operation.Constant)
        {
            return Constant(operation.Apply(a.Value, b.Value));
        }

        if (Simplification.Rewrite(operation, left, right) is { } simpler)
        {
            return simpler;
        }

        bool commutes = operation is Operation.Add or Operation.Multiply or Operation.Min or Operation.Max;
        return commutes && left.Id > right.Id ? Intern(operation, right.Id, left.Id) : Intern(operation, left.Id, right.Id);
    }

    /// <summary>Returns the nodes that the roots are made of, operands first.</summary>
    public int[] Reachable(ReadOnlySpan<Term> roots)
    {
        int last = -1;
        foreach (Term root in roots)
        {
            last = Math.Max(last, root.Id);
        }

        if (Subgraph.Search(this, roots, last) is { } few)
        {
            return few;
        }

        bool[] needed = new bool[last + 1];
        foreach (Term root in roots)
        {
            needed[root.Id] = true;
        }

        var found = new List<int>();
        for (int id = last; id >= 0; id--)
        {
            if (needed[id])
            {
                found.Add(id);
                Node node = _nodes[id];
                needed[node.Left < 0 ? id : node.Left] = true;
                needed[node.Right < 0 ? id : node.Right] = true;
            }
        }

        found.Reverse();
        return [.. found];
    }

    /// <summary>Rebuilds the roots, which may belong to another graph, in this one with some terms replaced.</summary>
    public Term[] Substitute(ReadOnlySpan<Term> roots, ReadOnlySpan<Term> variables, ReadOnlySpan<Term> replacements)
    {
        if (roots.IsEmpty)
        {
            return [];
        }

        ExpressionGraph source = roots[0].Graph;
        var subgraph = new Subgraph(source, roots);
        var image = new Term[subgraph.Nodes.Length];
        for (int i = 0; i < variables.Length; i++)
        {
            if (subgraph.PositionOf(variables[i].Id) is >= 0 and int position)
            {
                image[position] = replacements[i];
            }
        }

        for (int i = 0; i < image.Length; i++)
        {
            Node node = source[subgraph.Nodes[i]];
            image[i] = node.Operation switch
            {
                _ when image[i].Graph is not null => image[i],
                Operation.Constant => Constant(node.Value),
                Operation.Variable when source == this => new Term(this, subgraph.Nodes[i]),
                Operation.Variable => throw new ArgumentException("A variable of the other graph has no replacement."),
                _ when node.Right < 0 => Apply(node.Operation, image[subgraph.PositionOf(node.Left)]),
                _ => Apply(node.Operation, image[subgraph.PositionOf(node.Left)], image[subgraph.PositionOf(node.Right)]),
            };
        }

        var results = new Term[roots.Length];
        for (int i = 0; i < results.Length; i++)
        {
            results[i] = image[subgraph.PositionOf(roots[i].Id)];
        }

        return results;
    }

    public Term Dot(ReadOnlySpan<Term> left, ReadOnlySpan<Term> right)
    {
        Term sum = Zero;
        for (int i = 0; i < left.Length; i++)
        {
            sum += left[i] * right[i];
        }

        return sum;
    }

    private Term Intern(Operation operation, int left, int right)
    {
        long key = HashKey.Of(((long)operation << 56) | ((long)left << 28) | (uint)(right + 1));
        return Intern(_operations, key, new Node(operation, left, right, 0));
    }

    private Term Intern(Dictionary<long, int> known, long key, Node node)
    {
        if (!known.TryGetValue(key, out int id))
        {
            id = Append(node).Id;
            known[key] = id;
        }

        return new Term(this, id);
    }

    private Term Append(Node node)
    {
        if (Count == Limit)
        {
            var error = new ExpressionException(
                $"the model and its derivatives need more than {Limit:N0} operations", isOverLimit: true);
            throw _translate?.Invoke(error) ?? error;
        }

        if (Count == _nodes.Length)
        {
            Array.Resize(ref _nodes, 2 * Count);
        }

        _nodes[Count] = node;
        return new Term(this, Count++);
    }
}

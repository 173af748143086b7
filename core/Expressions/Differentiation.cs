namespace EpiMpc.Expressions;

/// <summary>Exact derivatives, built in the graph of the expressions that they belong to.</summary>
internal static class Differentiation
{
    /// <summary>Finds all first derivatives of one expression in reverse mode, for a few times its own cost.</summary>
    public static Term[] Gradient(Term root, ReadOnlySpan<Term> variables)
    {
        ExpressionGraph graph = root.Graph;
        var subgraph = new Subgraph(graph, [root]);
        bool[] varies = Dependents(graph, subgraph, variables);
        var adjoints = new Term[varies.Length];
        Array.Fill(adjoints, graph.Zero);
        adjoints[^1] = graph.One;
        for (int i = adjoints.Length - 1; i >= 0; i--)
        {
            var term = new Term(graph, subgraph.Nodes[i]);
            Node node = graph[term.Id];
            if (subgraph.PositionOf(node.Left) is >= 0 and int left && varies[left])
            {
                adjoints[left] += adjoints[i] * LeftPartial(term);
            }

            if (subgraph.PositionOf(node.Right) is >= 0 and int right && varies[right])
            {
                adjoints[right] += adjoints[i] * RightPartial(term);
            }
        }

        var gradient = new Term[variables.Length];
        for (int i = 0; i < gradient.Length; i++)
        {
            gradient[i] = subgraph.PositionOf(variables[i].Id) is >= 0 and int position ? adjoints[position] : graph.Zero;
        }

        return gradient;
    }

    /// <summary>
    /// Finds the derivatives that are not zero, in a time that follows the expression's size and not the graph's.
    /// </summary>
    /// <param name="root">The expression.</param>
    /// <param name="varies">Says for a node whether it depends on a variable to differentiate by.</param>
    public static List<(Term Variable, Term Slope)> SparseGradient(Term root, Predicate<int> varies)
    {
        ExpressionGraph graph = root.Graph;
        List<(Term Variable, Term Slope)> slopes = [];
        Dictionary<int, Term> adjoints = [];
        PriorityQueue<int, int> latestFirst = new();
        Add(root.Id, () => graph.One);
        while (latestFirst.TryDequeue(out int id, out _))
        {
            var term = new Term(graph, id);
            if (graph[id].Operation == Operation.Variable)
            {
                slopes.Add((term, adjoints[id]));
            }

            Add(graph[id].Left, () => adjoints[id] * LeftPartial(term));
            Add(graph[id].Right, () => adjoints[id] * RightPartial(term));
        }

        return slopes;

        void Add(int operand, Func<Term> share)
        {
            if (operand < 0 || !varies(operand))
            {
                return;
            }

            if (adjoints.TryAdd(operand, graph.Zero))
            {
                latestFirst.Enqueue(operand, -operand);
            }

            adjoints[operand] += share();
        }
    }

    /// <summary>Works in forward mode, a variable at a time. Entry [i, j] is the derivative of root i by variable j.</summary>
    public static Term[,] Jacobian(
        ReadOnlySpan<Term> roots, ReadOnlySpan<Term> variables, CancellationToken cancellation = default)
    {
        var jacobian = new Term[roots.Length, variables.Length];
        if (roots.IsEmpty)
        {
            return jacobian;
        }

        ExpressionGraph graph = roots[0].Graph;
        int[] order = graph.Reachable(roots);
        var tangents = new Term[graph.Count];
        for (int column = 0; column < variables.Length; column++)
        {
            cancellation.ThrowIfCancellationRequested();
            foreach (int id in order)
            {
                Node node = graph[id];
                Term tangent = id == variables[column].Id ? graph.One : graph.Zero;
                if (node.Left >= 0 && !tangents[node.Left].IsZero)
                {
                    tangent += LeftPartial(new Term(graph, id)) * tangents[node.Left];
                }

                if (node.Right >= 0 && !tangents[node.Right].IsZero)
                {
                    tangent += RightPartial(new Term(graph, id)) * tangents[node.Right];
                }

                tangents[id] = tangent;
            }

            for (int row = 0; row < roots.Length; row++)
            {
                jacobian[row, column] = tangents[roots[row].Id];
            }
        }

        return jacobian;
    }

    public static Term[] Row(Term[,] jacobian, int row)
    {
        var terms = new Term[jacobian.GetLength(1)];
        for (int column = 0; column < terms.Length; column++)
        {
            terms[column] = jacobian[row, column];
        }

        return terms;
    }

    /// <summary>Says for each of the variables whether the expression contains it.</summary>
    public static bool[] Uses(Term root, ReadOnlySpan<Term> variables)
    {
        int[] reachable = root.Graph.Reachable([root]);
        bool[] uses = new bool[variables.Length];
        for (int i = 0; i < uses.Length; i++)
        {
            uses[i] = Array.BinarySearch(reachable, variables[i].Id) >= 0;
        }

        return uses;
    }

    /// <summary>Says for each node whether it depends on any of the variables.</summary>
    public static bool[] Dependents(ExpressionGraph graph, int[] order, ReadOnlySpan<Term> variables)
    {
        bool[] varies = new bool[graph.Count];
        foreach (Term variable in variables)
        {
            varies[variable.Id] = true;
        }

        foreach (int id in order)
        {
            Node node = graph[id];
            varies[id] |= (node.Left >= 0 && varies[node.Left]) || (node.Right >= 0 && varies[node.Right]);
        }

        return varies;
    }

    private static bool[] Dependents(ExpressionGraph graph, Subgraph subgraph, ReadOnlySpan<Term> variables)
    {
        bool[] varies = new bool[subgraph.Nodes.Length];
        foreach (Term variable in variables)
        {
            if (subgraph.PositionOf(variable.Id) is >= 0 and int position)
            {
                varies[position] = true;
            }
        }

        for (int i = 0; i < varies.Length; i++)
        {
            Node node = graph[subgraph.Nodes[i]];
            varies[i] |= (node.Left >= 0 && varies[subgraph.PositionOf(node.Left)])
                || (node.Right >= 0 && varies[subgraph.PositionOf(node.Right)]);
        }

        return varies;
    }

    private static Term LeftPartial(Term term)
    {
        ExpressionGraph graph = term.Graph;
        Node node = graph[term.Id];
        Term left = new(graph, node.Left);
        Term right = new(graph, node.Right);
        return node.Operation switch
        {
            Operation.Add or Operation.Subtract => graph.One,
            Operation.Multiply => right,
            Operation.Divide => graph.One / right,
            Operation.Power => right * left.Apply(Operation.Power, right - graph.One),
            Operation.Min => (right - left).Apply(Operation.IsPositive),
            Operation.Max => (left - right).Apply(Operation.IsPositive),
            Operation.Negate => -graph.One,
            Operation.Exp => term,
            Operation.Log => graph.One / left,
            Operation.Sqrt => graph.Constant(0.5) / term,
            Operation.Sin => left.Apply(Operation.Cos),
            Operation.Cos => -left.Apply(Operation.Sin),
            Operation.Tanh => graph.One - (term * term),
            Operation.Abs => left.Apply(Operation.IsPositive) - (-left).Apply(Operation.IsPositive),
            _ => graph.Zero,
        };
    }

    private static Term RightPartial(Term term)
    {
        ExpressionGraph graph = term.Graph;
        Node node = graph[term.Id];
        Term left = new(graph, node.Left);
        Term right = new(graph, node.Right);
        return node.Operation switch
        {
            Operation.Add => graph.One,
            Operation.Subtract => -graph.One,
            Operation.Multiply => left,
            Operation.Divide => -(term / right),
            Operation.Power => term * left.Apply(Operation.Log),
            Operation.Quotient => graph.Zero,
            _ => graph.One - LeftPartial(term),
        };
    }
}

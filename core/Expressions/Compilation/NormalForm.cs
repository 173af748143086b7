namespace EpiMpc.Expressions.Compilation;

/// <summary>
/// Expressions as sums of products and calls of functions. Whatever depends only on parameters is uniform: it is gathered into
/// coefficients, in a graph of its own. So <c>c*x/N</c> is one term, and a sum over an index is one step.
/// </summary>
internal sealed partial class NormalForm
{
    private readonly ExpressionGraph _graph;
    private readonly Dictionary<long, int> _products = [];

    // Each node of the graph is its coefficient times its basis. The basis of a uniform node is One.
    private readonly int[] _coefficient;
    private readonly int[] _basis;
    private readonly int[] _operandOf;
    private readonly int[] _uses;

    /// <param name="outputs">What to compute. There is at least one.</param>
    /// <param name="inputs">The variables that become the first steps.</param>
    /// <param name="parameters">The uniform variables.</param>
    public NormalForm(ReadOnlySpan<Term> outputs, ReadOnlySpan<Term> inputs, ReadOnlySpan<Term> parameters)
    {
        _graph = outputs[0].Graph;
        Uniforms = _graph.NewSibling();
        Parameters = Uniforms.Variables(parameters.Length);
        One = ~Uniforms.One.Id;
        _coefficient = new int[_graph.Count];
        _basis = new int[_graph.Count];
        _operandOf = new int[_graph.Count];
        _uses = new int[_graph.Count];
        Array.Fill(_coefficient, -1);
        for (int i = 0; i < parameters.Length; i++)
        {
            Set(parameters[i].Id, Parameters[i], One);
        }

        foreach (Term input in inputs)
        {
            Set(input.Id, Uniforms.One, Append(Operation.Variable, []));
        }

        int[] order = _graph.Reachable(outputs);
        bool[] isInner = FindInnerSums(order, outputs, Differentiation.Dependents(_graph, order, inputs));
        foreach (int id in order)
        {
            if (!isInner[id])
            {
                Translate(id, isInner);
            }
        }

        Outputs = new int[outputs.Length];
        for (int i = 0; i < outputs.Length; i++)
        {
            Outputs[i] = OperandOf(outputs[i].Id);
        }

        Optimize();
    }

    public ExpressionGraph Uniforms { get; }

    /// <summary>The parameters, as variables of <see cref="Uniforms"/>.</summary>
    public Term[] Parameters { get; }

    /// <summary>The operand that is 1.</summary>
    public int One { get; }

    /// <summary>Operands come before their users. A step with no <see cref="FormStep.Uses"/> is not needed.</summary>
    public List<FormStep> Steps { get; } = [];

    /// <summary>The operand that each output is.</summary>
    public int[] Outputs { get; }

    private static bool IsAdditive(Node node) => node.Operation is Operation.Add or Operation.Subtract or Operation.Negate;

    // An inner sum is a part of a longer one, and nothing else uses it.
    private bool[] FindInnerSums(int[] order, ReadOnlySpan<Term> outputs, bool[] varies)
    {
        foreach (Term output in outputs)
        {
            _uses[output.Id]++;
        }

        bool[] isInner = new bool[_graph.Count];
        bool[] isAdded = new bool[_graph.Count];
        for (int i = order.Length - 1; i >= 0; i--)
        {
            int id = order[i];
            Node node = _graph[id];
            isInner[id] = isAdded[id] && _uses[id] == 1 && varies[id] && IsAdditive(node);
            Use(node.Left, node);
            Use(node.Right, node);
        }

        return isInner;

        void Use(int operand, Node user)
        {
            if (operand >= 0)
            {
                _uses[operand]++;
                isAdded[operand] = IsAdditive(user);
            }
        }
    }

    private void Translate(int id, bool[] isInner)
    {
        Node node = _graph[id];
        int right = node.Right < 0 ? node.Left : node.Right;
        switch (node.Operation)
        {
            case Operation.Variable when _coefficient[id] < 0:
                throw new ArgumentException("A variable is neither an input nor a parameter.");
            case Operation.Variable:
                break;
            case Operation.Constant:
                Set(id, Uniforms.Constant(node.Value), One);
                break;
            case var operation when _basis[node.Left] == One && _basis[right] == One:
                Term left = CoefficientOf(node.Left);
                Set(id, node.Right < 0 ? left.Apply(operation) : left.Apply(operation, CoefficientOf(right)), One);
                break;
            case Operation.Multiply:
                TranslateProduct(id, node.Left, right);
                break;
            case Operation.Add or Operation.Subtract or Operation.Negate:
                TranslateSum(id, isInner);
                break;
            default:
                int[] operands = node.Right < 0 ? [OperandOf(node.Left)] : [OperandOf(node.Left), OperandOf(right)];
                Set(id, Uniforms.One, Append(node.Operation, operands));
                break;
        }
    }

    private void TranslateProduct(int id, int left, int right)
    {
        if (_basis[left] == One || _basis[right] == One)
        {
            Set(id, CoefficientOf(left) * CoefficientOf(right), Math.Max(_basis[left], _basis[right]));
            return;
        }

        // One coefficient moves outwards, so that the rows of c*x*y share x*y. If both did, a power of x/N could overflow.
        bool leftMoves = ~_coefficient[right] == One || (~_coefficient[left] != One && _uses[left] <= _uses[right]);
        int scaled = leftMoves ? left : right;
        int other = OperandOf(leftMoves ? right : left);
        int first = Math.Min(_basis[scaled], other);
        int second = Math.Max(_basis[scaled], other);

        long key = HashKey.Of(((long)first << 32) | (uint)second);
        if (!_products.TryGetValue(key, out int product))
        {
            product = Append(Operation.Add, [first, second]);
            _products[key] = product;
        }

        Set(id, CoefficientOf(scaled), product);
    }

    private void TranslateSum(int root, bool[] isInner)
    {
        // A node that is subtracted waits as its complement.
        _pending.Add(root);
        while (_pending.Count > 0)
        {
            int signed = _pending[^1];
            _pending.RemoveAt(_pending.Count - 1);
            int id = signed < 0 ? ~signed : signed;
            if (id != root && !isInner[id])
            {
                AddTerm(signed < 0 ? -CoefficientOf(id) : CoefficientOf(id), _basis[id]);
                continue;
            }

            Node node = _graph[id];
            if (node.Right >= 0)
            {
                _pending.Add((signed < 0) == (node.Operation == Operation.Subtract) ? node.Right : ~node.Right);
            }

            _pending.Add((signed < 0) == (node.Operation == Operation.Negate) ? node.Left : ~node.Left);
        }

        int[] terms = TakeTerms();
        if (terms is [int coefficient, int basis])
        {
            Set(root, Uniform(coefficient), basis);
        }
        else
        {
            Set(root, Uniforms.One, Append(Operation.Add, terms));
        }
    }

    private int OperandOf(int id)
    {
        if (_basis[id] == One)
        {
            return ~_coefficient[id];
        }

        if (~_coefficient[id] == One)
        {
            return _basis[id];
        }

        // Step 0 is an input, so 0 means that there is no step yet.
        if (_operandOf[id] == 0)
        {
            _operandOf[id] = Append(Operation.Add, [~_coefficient[id], _basis[id]]);
        }

        return _operandOf[id];
    }

    private Term Uniform(int operand) => new(Uniforms, ~operand);

    private Term CoefficientOf(int id) => new(Uniforms, _coefficient[id]);

    private void Set(int id, Term coefficient, int basis)
    {
        _coefficient[id] = coefficient.Id;
        _basis[id] = basis;
    }

    private int Append(Operation operation, int[] operands)
    {
        Steps.Add(new FormStep(operation, operands));
        _placeInSum.Add(0);
        return Steps.Count - 1;
    }
}

namespace EpiMpc.Expressions;

/// <summary>
/// Evaluates expressions without compiling them, for those that are evaluated too rarely to repay it. Thread-safe.
/// </summary>
internal sealed class Interpreter
{
    private readonly Node[] _steps;
    private readonly int[] _outputs;

    public Interpreter(ReadOnlySpan<Term> outputs, ReadOnlySpan<Term> inputs)
    {
        _outputs = new int[outputs.Length];
        if (outputs.IsEmpty)
        {
            _steps = [];
            return;
        }

        ExpressionGraph graph = outputs[0].Graph;
        int[] order = graph.Reachable(outputs);
        int[] stepOf = new int[graph.Count];
        int[] inputOf = new int[graph.Count];
        for (int i = 0; i < inputs.Length; i++)
        {
            inputOf[inputs[i].Id] = i + 1;
        }

        _steps = new Node[order.Length];
        for (int step = 0; step < order.Length; step++)
        {
            int id = order[step];
            Node node = graph[id];
            stepOf[id] = step;
            _steps[step] = node.Operation switch
            {
                Operation.Constant => node,
                Operation.Variable when inputOf[id] > 0 => node with { Left = inputOf[id] - 1 },
                Operation.Variable => throw new ArgumentException("A variable is not among the inputs.", nameof(inputs)),
                _ => node with { Left = stepOf[node.Left], Right = stepOf[node.Right < 0 ? node.Left : node.Right] },
            };
        }

        for (int i = 0; i < outputs.Length; i++)
        {
            _outputs[i] = stepOf[outputs[i].Id];
        }
    }

    /// <summary>
    /// Computes every node that the outputs are made of, in the order of <see cref="ExpressionGraph.Reachable"/>.
    /// </summary>
    public void EvaluateNodes(ReadOnlySpan<double> inputs, Span<double> nodes)
    {
        for (int i = 0; i < _steps.Length; i++)
        {
            Node node = _steps[i];
            nodes[i] = node.Operation switch
            {
                Operation.Constant => node.Value,
                Operation.Variable => inputs[node.Left],
                _ => node.Operation.Apply(nodes[node.Left], nodes[node.Right]),
            };
        }
    }

    public double[] Evaluate(ReadOnlySpan<double> inputs)
    {
        double[] nodes = new double[_steps.Length];
        double[] outputs = new double[_outputs.Length];
        EvaluateNodes(inputs, nodes);
        for (int i = 0; i < outputs.Length; i++)
        {
            outputs[i] = nodes[_outputs[i]];
        }

        return outputs;
    }
}

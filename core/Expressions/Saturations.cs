namespace EpiMpc.Expressions;

/// <summary>
/// Finds the arguments at whose zeros a rate saturates or has a pole, such as S + K in S/(S + K), or S/K in tanh(S/K).
/// Far from its zero such a rate looks constant, so a step of an integrator or of Newton's method can pass over the place
/// where it shuts off and notice nothing.
/// </summary>
internal static class Saturations
{
    /// <summary>A step that would change an argument's sign is cut short, so as to leave it this share of its value.</summary>
    public const double KeptShare = 1.0 / 16;

    private enum Degree
    {
        Constant,
        Affine,
        Nonlinear,
    }

    /// <returns>The largest terms that are affine in the states, within each divisor, exponential, logarithm and root.</returns>
    public static Term[] ArgumentsIn(Term[] rates, Term[] states)
    {
        ExpressionGraph graph = rates[0].Graph;
        int[] order = graph.Reachable(rates);
        Degree[] degrees = Degrees(graph, order, states);
        bool[] isWithin = new bool[graph.Count];
        List<Term> arguments = [];
        for (int index = order.Length - 1; index >= 0; index--)
        {
            int id = order[index];
            Node node = graph[id];
            if (degrees[id] == Degree.Affine && isWithin[id] && !IsTotal(node))
            {
                arguments.Add(new Term(graph, id));
            }

            if (degrees[id] != Degree.Nonlinear)
            {
                continue;
            }

            // The root of a sum of squares is a smoothed kink, which Newton's method crosses safely.
            isWithin[node.Left] |= isWithin[id]
                || node.Operation is Operation.Exp or Operation.Tanh or Operation.Log or Operation.Power
                || (node.Operation == Operation.Sqrt && degrees[node.Left] == Degree.Affine);
            if (node.Right >= 0)
            {
                isWithin[node.Right] |= isWithin[id] || node.Operation == Operation.Divide;
            }
        }

        return [.. arguments];

        // A sum of compartments is a population, which does not run out.
        bool IsTotal(Node node) => node.Operation == Operation.Add && IsCompartments(node.Left) && IsCompartments(node.Right);

        bool IsCompartments(int id) =>
            degrees[id] == Degree.Affine && graph[id].Operation is Operation.Variable or Operation.Add;
    }

    private static Degree[] Degrees(ExpressionGraph graph, int[] order, Term[] states)
    {
        var degrees = new Degree[graph.Count];
        Array.ForEach(states, state => degrees[state.Id] = Degree.Affine);
        foreach (int id in order)
        {
            Node node = graph[id];
            if (node.Left < 0)
            {
                continue;
            }

            Degree left = degrees[node.Left];
            Degree right = node.Right < 0 ? Degree.Constant : degrees[node.Right];
            Degree higher = left > right ? left : right;
            bool keepsDegree = higher == Degree.Constant
                || node.Operation is Operation.Add or Operation.Subtract or Operation.Negate
                || (node.Operation == Operation.Multiply && (left == Degree.Constant || right == Degree.Constant));
            degrees[id] = keepsDegree ? higher : Degree.Nonlinear;
        }

        return degrees;
    }
}

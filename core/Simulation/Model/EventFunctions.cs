using EpiMpc.Expressions;

namespace EpiMpc.Simulation.Model;

/// <summary>
/// Finds event functions: terms at whose zeros a formula of the states may have a narrow feature, such as S - 0.6 in
/// exp(-((S - 0.6)/w)^2) or in a table of S. An integrator's steps follow the states, so they can be far longer than that.
/// </summary>
internal static class EventFunctions
{
    /// <returns>The arguments of kinks, powers and sigmoids that depend on the states and are not states.</returns>
    public static Term[] In(Term[] formulas, Term[] states)
    {
        if (formulas.Length == 0)
        {
            return [];
        }

        ExpressionGraph graph = formulas[0].Graph;
        int[] order = graph.Reachable(formulas);
        bool[] onStates = Differentiation.Dependents(graph, order, states);
        List<Term> events = [];
        foreach (int id in order)
        {
            if (onStates[id] && ArgumentOf(graph, graph[id]) is { } argument && !IsState(argument))
            {
                events.Add(argument);
            }
        }

        return [.. events.Distinct()];

        bool IsState(Term term) => graph[term.Id].Operation == Operation.Variable && onStates[term.Id];
    }

    private static Term? ArgumentOf(ExpressionGraph graph, Node node) => node.Operation switch
    {
        Operation.Min or Operation.Max => new Term(graph, node.Left) - new Term(graph, node.Right),
        Operation.Abs or Operation.Tanh or Operation.Exp or Operation.Power => new Term(graph, node.Left),
        Operation.Multiply when node.Left == node.Right => new Term(graph, node.Left),
        _ => null,
    };
}

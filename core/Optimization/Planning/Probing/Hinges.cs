using EpiMpc.Expressions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Probing;

/// <summary>
/// Finds the kinks whose flat side is the only place where a constraint holds, as in integral(max(I - beds, 0)) ≤ 0.
/// A smoothed max lies above both of its branches, so that no plan would meet such a constraint.
/// </summary>
internal static class Hinges
{
    /// <returns>Each max and min in an excess that is identically zero while all of them take their constant branches.</returns>
    public static HashSet<Term> AtTheirLimits(SymbolicModel model, Term[] excesses)
    {
        ExpressionGraph graph = model.Graph;
        HashSet<Term> found = [];
        foreach (Term excess in excesses.Select(model.AtOnePoint))
        {
            int[] order = graph.Reachable([excess]);
            bool[] varies = Differentiation.Dependents(graph, order, [.. model.States, .. model.Controls]);
            int[] hinges = Array.FindAll(order, id =>
                graph[id].Operation is Operation.Max or Operation.Min && varies[graph[id].Left] != varies[graph[id].Right]);
            Term[] kinks = Array.ConvertAll(hinges, id => new Term(graph, id));
            Term[] flatSides = Array.ConvertAll(
                hinges, id => new Term(graph, varies[graph[id].Left] ? graph[id].Right : graph[id].Left));
            if (hinges.Length > 0 && graph.Substitute([excess], kinks, flatSides)[0].IsZero)
            {
                found.UnionWith(kinks);
            }
        }

        return found;
    }
}

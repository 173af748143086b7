using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation;

/// <summary>
/// A constraint's two sides as they are judged. One written as <c>a - b &lt;= 0</c> is judged as <c>a &lt;= b</c>, and is
/// then said to be rearranged.
/// </summary>
internal sealed record ConstraintSides(Term Quantity, Term Bound, bool IsRearranged)
{
    /// <summary>Whether the bound depends on anything that a decision moves.</summary>
    public bool IsBoundMoved { get; private init; }

    /// <summary>Whether the bound depends on parameters alone.</summary>
    public bool IsBoundConstant { get; private init; }

    /// <summary>Whether either side has the time itself in it.</summary>
    public bool UsesTime { get; private init; }

    /// <summary>Says for each control whether either side has it in it.</summary>
    public bool[] UsesControls { get; private init; } = [];

    public static ConstraintSides Of(SymbolicModel model, Constraint constraint)
    {
        ConstraintSides sides = Arrange(model, constraint);
        Term both = model.Excess(constraint);
        bool isBoundMoved = Differentiation.Uses(sides.Bound, Decisions(model)).Contains(true);
        return sides with
        {
            IsBoundMoved = isBoundMoved,
            IsBoundConstant = !isBoundMoved && !Differentiation.Uses(sides.Bound, [model.Time])[0],
            UsesTime = Differentiation.Uses(both, [model.Time])[0],
            UsesControls = Differentiation.Uses(both, model.Controls),
        };
    }

    private static Term[] Decisions(SymbolicModel model) => [.. model.States, .. model.Controls, .. model.Functionals];

    private static ConstraintSides Arrange(SymbolicModel model, Constraint constraint)
    {
        Term quantity = model.Import(constraint.Quantity);
        Term bound = model.Import(constraint.Bound);
        if (!bound.IsZero)
        {
            return new ConstraintSides(quantity, bound, IsRearranged: false);
        }

        // The terms that no decision moves are the bound. If there are none, the terms that are subtracted are.
        ExpressionGraph graph = model.Graph;
        int[] order = graph.Reachable([quantity]);
        bool[] isMoved = Differentiation.Dependents(graph, order, Decisions(model));
        List<(Term Term, double Weight)> terms = Summands(quantity, order, isMoved);
        List<(Term Term, double Weight)> limit = terms.FindAll(each => !isMoved[each.Term.Id]);
        if (limit.Count == 0 && terms.Exists(each => each.Weight > 0))
        {
            limit = terms.FindAll(each => each.Weight < 0);
        }

        Term moved = limit.Aggregate(graph.Zero, (sum, each) => sum - (each.Weight * each.Term));
        return new ConstraintSides(quantity + moved, moved, IsRearranged: limit.Count > 0);
    }

    // Each sum passes its weight down to its operands, so a part that several sums share is visited once.
    private static List<(Term Term, double Weight)> Summands(Term sum, int[] order, bool[] isMoved)
    {
        ExpressionGraph graph = sum.Graph;
        double[] weights = new double[graph.Count];
        weights[sum.Id] = 1;
        List<(Term Term, double Weight)> terms = [];
        foreach (int id in Enumerable.Reverse(order).Where(id => weights[id] != 0))
        {
            Node node = graph[id];
            if (!isMoved[id] || node.Operation is not (Operation.Add or Operation.Subtract or Operation.Negate))
            {
                terms.Add((new Term(graph, id), weights[id]));
                continue;
            }

            weights[node.Left] += node.Operation == Operation.Negate ? -weights[id] : weights[id];
            if (node.Right >= 0)
            {
                weights[node.Right] += node.Operation == Operation.Subtract ? -weights[id] : weights[id];
            }
        }

        return terms;
    }
}

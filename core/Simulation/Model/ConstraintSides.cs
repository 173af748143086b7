using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Model;

/// <summary>
/// A constraint's two sides as they are judged. One written as <c>a - b &lt;= 0</c> is judged as <c>a &lt;= b</c>, and is
/// then said to be rearranged.
/// </summary>
internal sealed class ConstraintSides
{
    private readonly int _controlCount;

    private ConstraintSides(SymbolicModel model, Constraint constraint)
    {
        Dependencies dependencies = model.Dependencies;
        Quantity = model.Import(constraint.Quantity);
        Bound = model.Import(constraint.Bound);
        if (Bound.IsZero)
        {
            List<Summand> limit = Limit(Quantity, dependencies);
            Bound = limit.Aggregate(Bound, (sum, each) => sum - (each.Weight * each.Term));
            Quantity += Bound;
            IsRearranged = limit.Count > 0;
        }

        Term both = model.Excess(constraint);
        BoundDependsOnDecisions = dependencies.DependsOnDecisions(Bound.Id);
        IsBoundConstant = !BoundDependsOnDecisions && !dependencies.UsesTime(Bound.Id);
        UsesTime = dependencies.UsesTime(both.Id);
        Controls = dependencies.ControlsIn(both);
        _controlCount = model.Controls.Length;
    }

    public Term Quantity { get; }

    public Term Bound { get; }

    public bool IsRearranged { get; }

    /// <summary>Whether the bound depends on anything that a decision moves.</summary>
    public bool BoundDependsOnDecisions { get; }

    /// <summary>Whether the bound depends on parameters alone.</summary>
    public bool IsBoundConstant { get; }

    /// <summary>Whether either side has the time itself in it.</summary>
    public bool UsesTime { get; }

    /// <summary>The places of the controls that either side has in it, in rising order.</summary>
    public int[] Controls { get; }

    /// <summary>Says for each control whether it is among <see cref="Controls"/>.</summary>
    public bool[] UsesControls => field ??= [.. Enumerable.Range(0, _controlCount).Select(j => Controls.BinarySearch(j) >= 0)];

    public static ConstraintSides Of(SymbolicModel model, Constraint constraint) => new(model, constraint);

    // The terms that no decision moves are the bound. If there are none, the terms that are subtracted are.
    private static List<Summand> Limit(Term quantity, Dependencies dependencies)
    {
        List<Summand> terms = Summands(quantity, dependencies);
        List<Summand> limit = terms.FindAll(each => !dependencies.DependsOnDecisions(each.Term.Id));
        return limit.Count == 0 && terms.Exists(each => each.Weight > 0) ? terms.FindAll(each => each.Weight < 0) : limit;
    }

    // Each sum passes its weight down to its operands, users first, so a part that several sums share is visited once.
    private static List<Summand> Summands(Term sum, Dependencies dependencies)
    {
        Dictionary<int, double> weights = [];
        PriorityQueue<int, int> pending = new();
        List<Summand> terms = [];
        Pass(sum.Id, 1);
        while (pending.TryDequeue(out int id, out _))
        {
            Node node = sum.Graph[id];
            double weight = weights[id];
            if (weight == 0)
            {
                continue;
            }

            bool isAdditive = node.Operation is Operation.Add or Operation.Subtract or Operation.Negate;
            if (!isAdditive || !dependencies.DependsOnDecisions(id))
            {
                terms.Add(new Summand(new Term(sum.Graph, id), weight));
                continue;
            }

            Pass(node.Left, node.Operation == Operation.Negate ? -weight : weight);
            if (node.Right >= 0)
            {
                Pass(node.Right, node.Operation == Operation.Subtract ? -weight : weight);
            }
        }

        return terms;

        void Pass(int operand, double weight)
        {
            if (weights.TryAdd(operand, 0))
            {
                pending.Enqueue(operand, -operand);
            }

            weights[operand] += weight;
        }
    }

    private sealed record Summand(Term Term, double Weight);
}

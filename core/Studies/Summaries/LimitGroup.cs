using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;

namespace EpiMpc.Studies.Summaries;

/// <summary>A constraint as it was written: alone, or once for each label of an index that is not summed.</summary>
/// <param name="Constraints">In the order of the family's elements.</param>
/// <param name="Quantity">The total of what they limit. Its places count the path constraints and then the terminal ones.</param>
/// <param name="IsTerminal">Whether they hold only at the final time.</param>
internal sealed record LimitGroup(ImmutableArray<Constraint> Constraints, Total Quantity, bool IsTerminal)
{
    public Family? Family => Quantity.Family;

    public string Text => Family?.Name ?? First.Text;

    public Constraint First => Constraints[0];

    /// <summary>Whether every bound is positive at the start, so that elements compare as shares of their own bounds.</summary>
    public bool HasScale { get; private init; }

    public static IReadOnlyList<LimitGroup> All(Scenario scenario, Totals totals) =>
    [
        .. Split(scenario, totals, scenario.PathConstraints, FamilyKind.PathConstraint, 0),
        .. Split(scenario, totals, scenario.TerminalConstraints, FamilyKind.TerminalConstraint, scenario.PathConstraints.Length),
    ];

    /// <summary>One constraint that is broken whenever any of these is, on <see cref="Utilisation"/> at its worst.</summary>
    public Constraint Worst()
    {
        bool isFloor = HasScale && First.Relation == Relation.AtLeast;
        Expression worst = Total.Joined(isFloor ? Operation.Min : Operation.Max, Constraints.Select(Utilisation));
        return First with
        {
            Text = Text,
            Quantity = new Formula(Quantity.Name, worst, First.Line),
            Relation = isFloor ? Relation.AtLeast : Relation.AtMost,
            Bound = new Formula("limit", new NumberExpression(HasScale ? 100 : 0), First.Line),
        };
    }

    /// <summary>The quantity in percent of its bound or, without a scale, how far it is past the bound.</summary>
    public Expression Utilisation(Constraint limit)
    {
        var difference = new BinaryExpression(Operation.Subtract, limit.Quantity.Root, limit.Bound.Root);
        var share = new BinaryExpression(Operation.Divide, limit.Quantity.Root, limit.Bound.Root);
        return limit.Relation switch
        {
            _ when HasScale => new BinaryExpression(Operation.Multiply, new NumberExpression(100), share),
            Relation.AtMost => difference,
            Relation.AtLeast => new UnaryExpression(Operation.Negate, difference),
            _ => new UnaryExpression(Operation.Abs, difference),
        };
    }

    private static IEnumerable<LimitGroup> Split(
        Scenario scenario, Totals totals, ImmutableArray<Constraint> limits, FamilyKind kind, int offset)
    {
        var families = new Queue<Family>(scenario.Families.Where(family => family.Kind == kind));
        bool isTerminal = kind == FamilyKind.TerminalConstraint;
        for (int first = 0; first < limits.Length;)
        {
            bool isIndexed = families.TryPeek(out Family? next)
                && limits.Skip(first).Take(next.Count).Select(limit => limit.Text).SequenceEqual(next.Elements);
            LimitGroup group = isIndexed
                ? Indexed(totals, families.Dequeue(), limits.Slice(first, next!.Count), offset + first, isTerminal)
                : new LimitGroup([limits[first]], Total.Alone(limits[first].Quantity.Text, offset + first), isTerminal);
            first += group.Constraints.Length;
            yield return group;
        }
    }

    private static LimitGroup Indexed(Totals totals, Family family, ImmutableArray<Constraint> limits, int first, bool isTerminal)
    {
        Expression quantity = limits[0].Quantity.Root;
        Expression operand = quantity is FunctionalExpression call ? call.Operand : quantity;
        Element? named = quantity is NameExpression name ? totals.Find(name.Name) : null;
        string[] sides = family.Name.Split([" <= ", " >= ", " == "], StringSplitOptions.None);
        bool isWrittenFirst = limits[0].Text.StartsWith($"{limits[0].Quantity.Text} ", StringComparison.Ordinal);
        var total = new Total(
            named?.Family.Name ?? (isWrittenFirst ? sides[0] : sides[^1]),
            family,
            totals.Scaling.IsAmount(operand),
            totals.Members(family, limits.Select((limit, index) => (index, limit.Text, first + index))));
        return new LimitGroup(limits, total, isTerminal)
        {
            HasScale = limits.All(limit => limit.Relation != Relation.Equal
                && limit.Bound.Root.Evaluate(each => totals.AtStart.GetValueOrDefault(each, double.NaN)) > 0),
        };
    }
}

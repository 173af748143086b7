using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Studies.Feeds;

/// <summary>Tells from a model's equations which expressions are amounts per unit of time.</summary>
internal sealed class Flows(Scenario scenario)
{
    private readonly Dictionary<string, Expression> _definitions =
        scenario.Definitions.ToDictionary(definition => definition.Name, definition => definition.Formula.Root);

    public bool HasControl(Expression expression) => Names(expression).Overlaps(scenario.ControlNames);

    /// <summary>
    /// Whether each of its terms is, but for parameters, a term with a state in it of some state's rate of change:
    /// <c>u*S</c> is, where S falls by <c>eta*u*S</c>.
    /// </summary>
    public bool IsRate(Expression expression)
    {
        HashSet<string>[] flows = [.. scenario.States.SelectMany(state => Terms(state.Rate.Root, [])).Select(Variables)];
        return Terms(expression, []).Select(Variables)
            .All(term => term.Overlaps(scenario.StateNames) && flows.Any(term.SetEquals));
    }

    private HashSet<string> Variables(Expression term) =>
        [.. Names(term).Intersect(scenario.StateNames.Concat(scenario.ControlNames))];

    private IEnumerable<Expression> Terms(Expression expression, HashSet<string> expanded) => expression switch
    {
        BinaryExpression { Operation: Operation.Add or Operation.Subtract } sum =>
            [.. Terms(sum.Left, expanded), .. Terms(sum.Right, expanded)],
        UnaryExpression { Operation: Operation.Negate } negative => Terms(negative.Operand, expanded),
        NameExpression named when _definitions.TryGetValue(named.Name, out Expression? body) =>
            expanded.Add(named.Name) ? Terms(body, expanded) : [],
        _ => [expression],
    };

    // A definition uses only those before it, so one pass from the last finds every name.
    private HashSet<string> Names(Expression expression)
    {
        HashSet<string> names = [.. expression.Names()];
        foreach (Definition definition in scenario.Definitions.Reverse().Where(definition => names.Contains(definition.Name)))
        {
            names.UnionWith(definition.Formula.Root.Names());
        }

        return names;
    }
}

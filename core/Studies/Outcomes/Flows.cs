using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Studies.Outcomes;

/// <summary>Tells from a model's equations which expressions are amounts per unit of time.</summary>
internal sealed class Flows(Scenario scenario)
{
    private readonly Dictionary<string, Expression> _definitions =
        scenario.Definitions.ToDictionary(definition => definition.Name, definition => definition.Formula.Root);

    /// <summary>The terms of every rate of change and of every observed count, as they were written.</summary>
    private Product[] Written => field ??=
    [
        .. scenario.States.Select(state => state.Rate)
            .Concat((scenario.Inference?.Observations ?? []).Where(seen => seen.IsCount).Select(seen => seen.Formula))
            .SelectMany(rate => Product.TermsOf(rate.Root)),
    ];

    private HashSet<string>[] VariablesOfFlows => field ??=
        [.. scenario.States.SelectMany(state => Terms(state.Rate.Root, [])).Select(Variables)];

    private HashSet<string> WrittenMonomials => field ??=
        [.. Written.SelectMany(term => term.Expanded()).Select(term => term.Key)];

    public bool HasControl(Expression expression) =>
        scenario.Symbols.UsesOf(new Formula("", expression, 0)).HasFlag(Uses.Controls);

    /// <summary>
    /// Whether each of its terms is, but for parameters, a term with a state in it of some state's rate of change:
    /// <c>u*S</c> is, where S falls by <c>eta*u*S</c>.
    /// </summary>
    public bool IsRate(Expression expression)
    {
        return Terms(expression, []).Select(Variables)
            .All(term => term.Overlaps(scenario.StateNames) && VariablesOfFlows.Any(term.SetEquals));
    }

    /// <summary>
    /// Whether a definition or a control is an amount per unit of time, so that its total means something. Another factor
    /// beside it proves nothing, since <c>b*N</c> is a flow and <c>N</c> is not, unless that factor is a share, <c>1 - p</c>.
    /// </summary>
    public bool IsFlow(string name)
    {
        var named = new NameExpression(name);
        if (Variables(named).Count == 0)
        {
            return false;
        }

        if (Written.Any(term => term.IsShareOf(named)))
        {
            return true;
        }

        return _definitions.TryGetValue(name, out Expression? body)
            && ((HasControl(body) && IsRate(body)) || Product.TermsOf(body).SelectMany(term => term.Expanded()).All(IsWritten));

        bool IsWritten(Product term) => term.Factors.Length + term.Divisors.Length > 1 && WrittenMonomials.Contains(term.Key);
    }

    /// <summary>
    /// The terms of mass action, with two states as factors, that leave one state and enter another. They are a model's
    /// infections where it gives those no name.
    /// </summary>
    /// <param name="states">The names that count as states.</param>
    public IEnumerable<(string From, string To, Expression Rate)> MassActionFlows(HashSet<string> states)
    {
        (string State, Product Term)[] terms =
        [
            .. from state in scenario.States
               from term in Product.TermsOf(state.Rate.Root)
               where term.Factors.Count(factor => factor.Names().Any(states.Contains)) > 1
               select (state.Name, term),
        ];
        return from source in terms.Where(each => each.Term.IsNegative)
               join sink in terms.Where(each => !each.Term.IsNegative) on source.Term.Key equals sink.Term.Key
               select (source.State, sink.State, sink.Term.Magnitude);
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

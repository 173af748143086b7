using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Studies.Summaries;

/// <summary>
/// Takes a constraint apart into a coefficient for each control, if it or its rate of change is linear in them.
/// </summary>
internal sealed class ConsumptionReader
{
    private static readonly Expression One = new NumberExpression(1);

    private readonly Dictionary<string, Expression> _definitions;

    /// <summary>The controls, and the definitions that use them.</summary>
    private readonly HashSet<string> _controlled;

    /// <summary>The rates of the integrals of those, and of the states that only keep count of them.</summary>
    private readonly Dictionary<string, Expression> _accumulators;

    /// <summary>The accumulators, and the definitions that use them.</summary>
    private readonly HashSet<string> _accumulated;

    public ConsumptionReader(Scenario scenario)
    {
        _definitions = scenario.Definitions.ToDictionary(definition => definition.Name, definition => definition.Formula.Root);
        _controlled = WithTheirUsers(scenario.ControlNames);
        _accumulators = scenario.States.Where(state => !state.Rate.Root.Names().Contains(state.Name))
            .Select(state => (state.Name, Rate: state.Rate.Root))
            .Concat(scenario.Functionals.Where(functional => functional.Kind == FunctionalKind.Integral)
                .Select(functional => (functional.Name, Rate: functional.Operand.Root)))
            .Where(accumulator => Uses(accumulator.Rate, _controlled))
            .ToDictionary();
        _accumulated = WithTheirUsers(_accumulators.Keys);

        HashSet<string> WithTheirUsers(IEnumerable<string> names)
        {
            HashSet<string> all = [.. names];
            foreach (Definition definition in scenario.Definitions.Where(definition => Uses(definition.Formula.Root, all)))
            {
                all.Add(definition.Name);
            }

            return all;
        }
    }

    /// <summary>
    /// By control, how fast one unit of it takes the constraint towards its bound. Empty if that is not linear.
    /// </summary>
    public Dictionary<string, Expression> Read(Constraint limit)
    {
        Dictionary<string, Expression> terms = [];
        HashSet<string> sought = limit.IsMixed ? _controlled : _accumulated;
        Expression sign = limit.Relation == Relation.AtLeast ? Negated(One) : One;
        return !Uses(limit.Bound.Root, sought) && Collect(limit.Quantity.Root, sign, sought, terms) ? terms : [];
    }

    private static bool Uses(Expression expression, HashSet<string> names) => expression.Names().Any(names.Contains);

    private static UnaryExpression Negated(Expression factor) => new(Operation.Negate, factor);

    private bool Collect(Expression part, Expression factor, HashSet<string> sought, Dictionary<string, Expression> terms)
    {
        return part switch
        {
            _ when !Uses(part, sought) => true,
            NameExpression named when _definitions.TryGetValue(named.Name, out Expression? body) => Next(body, factor),
            NameExpression named when _accumulators.TryGetValue(named.Name, out Expression? rate) =>
                Collect(rate, factor, _controlled, terms),
            NameExpression control => Add(control.Name),
            UnaryExpression { Operation: Operation.Negate } negative => Next(negative.Operand, Negated(factor)),
            BinaryExpression { Operation: Operation.Add } sum => Next(sum.Left, factor) && Next(sum.Right, factor),
            BinaryExpression { Operation: Operation.Subtract } rest =>
                Next(rest.Left, factor) && Next(rest.Right, Negated(factor)),
            BinaryExpression { Operation: Operation.Multiply or Operation.Divide } scaled when !Uses(scaled.Right, sought) =>
                Next(scaled.Left, scaled with { Left = factor }),
            BinaryExpression { Operation: Operation.Multiply } scaled when !Uses(scaled.Left, sought) =>
                Next(scaled.Right, scaled with { Right = factor }),
            _ => false,
        };

        bool Next(Expression inner, Expression times) => Collect(inner, times, sought, terms);

        bool Add(string control)
        {
            terms[control] =
                terms.TryGetValue(control, out Expression? others) ? new BinaryExpression(Operation.Add, others, factor) : factor;
            return true;
        }
    }
}

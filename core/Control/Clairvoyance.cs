using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Control;

/// <summary>Rewrites a scenario so that its model is its plant: the problem of someone who knows the true parameters.</summary>
internal sealed class Clairvoyance(Scenario scenario)
{
    private readonly Dictionary<string, Expression> _truth =
        scenario.PlantParameters.ToDictionary(parameter => parameter.Name, parameter => parameter.Formula.Root);

    public Scenario Problem() => new(scenario)
    {
        States = [.. scenario.States.Select(state => state with { Rate = Inform(state.Rate) })],
        Definitions = [.. scenario.Definitions.Select(definition => definition with { Formula = Inform(definition.Formula) })],
        RunningCost = scenario.RunningCost is { } running ? Inform(running) : null,
        TerminalCost = scenario.TerminalCost is { } terminal ? Inform(terminal) : null,
        PathConstraints = Inform(scenario.PathConstraints),
        TerminalConstraints = Inform(scenario.TerminalConstraints),
        PlantParameters = [],
    };

    private ImmutableArray<Constraint> Inform(ImmutableArray<Constraint> constraints) =>
        [.. constraints.Select(
            constraint => constraint with { Quantity = Inform(constraint.Quantity), Bound = Inform(constraint.Bound) })];

    private Formula Inform(Formula formula) => formula with { Root = Inform(formula.Root) };

    private Expression Inform(Expression expression) => expression switch
    {
        NameExpression name => _truth.GetValueOrDefault(name.Name, name),
        UnaryExpression unary => unary with { Operand = Inform(unary.Operand) },
        BinaryExpression binary => binary with { Left = Inform(binary.Left), Right = Inform(binary.Right) },
        _ => expression,
    };
}

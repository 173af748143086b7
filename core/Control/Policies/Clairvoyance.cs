using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Control.Policies;

/// <summary>The clairvoyant knows the plant's true parameters, past and future, but not the coming process noise.</summary>
internal sealed class Clairvoyance
{
    private readonly Dictionary<string, Expression> _truth;

    private Clairvoyance(Scenario scenario)
    {
        _truth = scenario.PlantParameters.ToDictionary(parameter => parameter.Name, parameter => parameter.Formula.Root);
        foreach (Definition follower in scenario.Following(scenario.PlantParameters))
        {
            _truth[follower.Name] = Inform(follower.Formula.Root);
        }
    }

    /// <summary>The scenario rewritten so that its model is its plant.</summary>
    public static Scenario Problem(Scenario scenario) =>
        scenario.PlantParameters.IsEmpty ? scenario : new Clairvoyance(scenario).Inform(scenario);

    /// <summary>Follows the best plan. Only process noise can take the plant off it, so only then does it plan again.</summary>
    /// <param name="problem">From <see cref="Problem"/>.</param>
    /// <param name="best">Its solution.</param>
    /// <param name="period">The time between samples.</param>
    /// <exception cref="NoSolutionException">The solution has no plan.</exception>
    public static IPolicy Policy(Scenario problem, Solution best, double period)
    {
        Plan plan = best.Plan ?? throw new NoSolutionException(best.Message);
        if (!problem.HasNoise())
        {
            return new OpenLoopPolicy(plan.Schedule, period, Replanner.StatusOf(best));
        }

        // A bound looks no further than the run lasts, and does not depend on how busy the machine is.
        var bound = new Scenario(problem)
        {
            Equations = problem.Equations,
            Mpc = problem.Mpc with { IsReceding = false, Deadline = null },
        };
        return new PredictiveController(bound, PolicyKind.Mpc, best);
    }

    private Scenario Inform(Scenario scenario) => new(scenario)
    {
        States = [.. scenario.States.Select(state => state with { Rate = Inform(state.Rate) })],
        Definitions = [.. scenario.Definitions.Select(definition => definition with { Formula = Inform(definition.Formula) })],
        RunningCost = scenario.RunningCost is { } running ? Inform(running) : null,
        TerminalCost = scenario.TerminalCost is { } terminal ? Inform(terminal) : null,
        PathConstraints = Inform(scenario.PathConstraints),
        TerminalConstraints = Inform(scenario.TerminalConstraints),
        Functionals = [.. scenario.Functionals.Select(functional => functional with { Operand = Inform(functional.Operand) })],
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

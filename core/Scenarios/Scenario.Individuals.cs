using System.Runtime.CompilerServices;
using EpiMpc.Expressions;

namespace EpiMpc.Scenarios;

public sealed partial class Scenario
{
    private static readonly ConditionalWeakTable<object, object> EquationsBetweenJumps = [];

    /// <summary>How the simulated world moves whole people at random; null if it follows the equations.</summary>
    internal Individuals? Individuals { get; init; }

    /// <summary>Whether the rates leave out the flows of people, so that a simulator must add them as jumps.</summary>
    internal bool IsBetweenJumps { get; init; }

    /// <summary>A copy whose simulated world moves whole people along the flows. Its model stays as it is.</summary>
    /// <exception cref="ScenarioException">No flow moves people.</exception>
    internal Scenario WithIndividuals() => new Individuals(this) is { Moves: [_, ..] } individuals
        ? new Scenario(this) { Equations = Equations, Individuals = individuals }
        : throw new ScenarioException(Origin, 0, "--individuals moves people along model.flows, and no flow leaves a state");

    /// <summary>What a simulator of the world integrates. With individuals, it has whole numbers and lacks their flows.</summary>
    internal Scenario BetweenJumps() => Individuals is null || IsBetweenJumps ? this : new Scenario(this)
    {
        Equations = EquationsBetweenJumps.GetOrAdd(Equations, static _ => new object()),
        IsBetweenJumps = true,
        States = [.. States.Select((state, i) => !Individuals.Counted.Contains(i) ? state : state with
        {
            InitialValue = Math.Round(state.InitialValue),
            Rate = Formulas.States[i].Dynamics ?? new Formula("0", new NumberExpression(0), state.Rate.Line),
        })],
    };
}

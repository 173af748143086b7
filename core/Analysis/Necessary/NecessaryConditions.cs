using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Necessary;

/// <summary>Whether a plan satisfies the maximum principle, judged with none of the solver's steps or derivatives.</summary>
/// <remarks>
/// <list type="number">
/// <item>Integrate the states x' = f forwards under the plan's controls.</item>
/// <item>Integrate the costates p' = -dH/dx backwards from the transversality conditions.</item>
/// <item>Choose the multipliers by least squares, so that dH/du = 0 wherever a control is off its bounds.</item>
/// <item>Measure how far each condition is from holding.</item>
/// </list>
/// </remarks>
internal sealed record NecessaryConditions
{
    private const string JumpCaution = "step or mod makes the problem jump in time, where these conditions need not hold";
    private const string KinkCaution = "the check needs derivatives, which min, max and abs lack at their kinks";

    public bool Hold => Extremal is not null && Residuals.All(residual => residual.Holds);

    /// <summary>Null if the equations could not be integrated; <see cref="Caution"/> then says why.</summary>
    public Extremal? Extremal { get; private init; }

    public ImmutableArray<Residual> Residuals { get; private init; } = [];

    public ImmutableArray<SingularArc> SingularArcs { get; private init; } = [];

    public ImmutableArray<CostateJump> Jumps { get; private init; } = [];

    /// <summary>Whether the controls determined the multipliers. If not, the plan's own were put to the test.</summary>
    public bool AreMultipliersDerived { get; private init; } = true;

    /// <summary>Why a failure need not mean that the plan is not optimal.</summary>
    public string? Caution { get; private init; }

    /// <summary>Only the plan's controls and initial state are believed. It need not have costates or multipliers.</summary>
    public static NecessaryConditions Check(
        Scenario scenario, Plan plan, ImmutableArray<ImmutableArray<Arc>> arcs, CancellationToken cancellation = default)
    {
        var hamiltonian = new ConstrainedHamiltonian(scenario);
        try
        {
            var path = new StatePath(hamiltonian, plan, cancellation);
            var simulated = new SimulatedPlan(hamiltonian, path.Simulated());
            var multipliers = new Multipliers(simulated, new AdjointEquations(hamiltonian, path, plan.Schedule, cancellation));
            NecessaryConditions derived = Judge(simulated, plan, arcs, multipliers.Derived());
            if (derived.Hold)
            {
                return derived;
            }

            // The principle asks only that some multipliers exist, and the controls do not always single them out.
            if (plan.HasMultipliers && Judge(simulated, plan, arcs, multipliers.Given(plan)) is { Hold: true } given)
            {
                return given with { AreMultipliersDerived = false };
            }

            string? jumpCaution = Breakpoints.AreJumpsIn(scenario) ? JumpCaution : null;
            return derived with { Caution = HasKinks(hamiltonian) ? KinkCaution : jumpCaution };
        }
        catch (NotFiniteNumberException failure)
        {
            return new NecessaryConditions { Caution = failure.Message };
        }
    }

    private static bool HasKinks(ConstrainedHamiltonian hamiltonian)
    {
        ExpressionGraph graph = hamiltonian.Model.Graph;
        Hamiltonian terms = hamiltonian.Terms;
        return graph.Reachable([.. terms.StateSlopes, .. terms.ControlSlopes, .. terms.FinalCostates])
            .Any(id => graph[id].Operation == Operation.IsPositive);
    }

    private static NecessaryConditions Judge(
        SimulatedPlan simulated, Plan plan, ImmutableArray<ImmutableArray<Arc>> arcs, Extremal extremal)
    {
        var examiner = new SingularArcs(simulated, extremal);
        ImmutableArray<SingularArc> singular = [.. arcs.SelectMany((ofControl, j) =>
            ofControl.Where(arc => arc.Kind == ArcKind.Singular).Select(arc => examiner.Examine(j, arc)))];
        List<Residual> residuals = [.. new ResidualEvaluator(simulated, plan, extremal).All()];
        if (singular.Where(arc => arc.Order is not null).ToArray() is [_, ..] derived)
        {
            residuals.Add(new Residual(Condition.SingularControl, derived.Max(arc => arc.Difference)));
            residuals.Add(new Residual(Condition.LegendreClebsch, derived.Max(arc => Math.Max(0, -arc.LegendreClebsch))));
        }

        return new NecessaryConditions
        {
            Extremal = extremal,
            Residuals = [.. residuals.OrderBy(residual => residual.Condition)],
            SingularArcs = singular,
            Jumps = [.. simulated.Scenario.PathConstraints.SelectMany(
                (constraint, c) => constraint.IsMixed ? [] : CostateJump.Find(simulated, extremal, c))],
        };
    }
}

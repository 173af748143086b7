using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Necessary;

/// <summary>Whether a plan satisfies the maximum principle, judged with none of the solver's steps or derivatives.</summary>
internal sealed record NecessaryConditions
{
    private const string Kinks = "the check needs derivatives, which min, max and abs lack at their kinks";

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
            var evidence = new SimulatedPlan(hamiltonian, path.Simulated());
            var multipliers = new Multipliers(evidence, new AdjointEquations(hamiltonian, path, plan.Schedule, cancellation));
            NecessaryConditions derived = Judge(evidence, plan, arcs, multipliers.Derived());
            if (derived.Hold)
            {
                return derived;
            }

            // The principle asks only that some multipliers exist, and the controls do not always single them out.
            return !plan.Costates.IsEmpty && Judge(evidence, plan, arcs, multipliers.Given(plan)) is { Hold: true } given
                ? given with { AreMultipliersDerived = false }
                : derived with { Caution = HasKinks(hamiltonian) ? Kinks : null };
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
            .Any(id => graph[id].Operation == Operation.Step);
    }

    private static NecessaryConditions Judge(
        SimulatedPlan evidence, Plan plan, ImmutableArray<ImmutableArray<Arc>> arcs, Extremal extremal)
    {
        var examiner = new SingularArcs(evidence, extremal);
        ImmutableArray<SingularArc> singular = [.. arcs.SelectMany((own, j) =>
            own.Where(arc => arc.Kind == ArcKind.Singular).Select(arc => examiner.Examine(j, arc)))];
        List<Residual> residuals = [.. new ResidualEvaluator(evidence, plan, extremal).All()];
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
            Jumps = [.. evidence.Scenario.PathConstraints.SelectMany(
                (constraint, c) => constraint.IsMixed ? [] : CostateJump.Find(evidence, extremal, c))],
        };
    }
}

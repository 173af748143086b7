using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.Necessary;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis;

/// <summary>What is found about an optimal plan: the maximum principle's check, and the certificate with the arcs.</summary>
internal sealed record Findings(Plan Plan, NecessaryConditions Check, Certificate Certificate)
{
    /// <summary>The arcs of each control.</summary>
    public ImmutableArray<ImmutableArray<Arc>> Arcs => Certificate.Arcs;
}

/// <summary>A scenario's solution with all that is found about it. There are findings only if it is optimal.</summary>
internal sealed record PlanAnalysis(Scenario Scenario, Solution Solution, Findings? Findings)
{
    public static PlanAnalysis Of(Scenario scenario, CancellationToken cancellation)
    {
        var examined = ExaminedPlan.Of(scenario, cancellation);
        Findings? findings = examined is { Solution.Plan: { } plan, Check: { } check }
            ? new Findings(plan, check, new Certificate(scenario, plan, examined.Arcs, cancellation))
            : null;
        return new PlanAnalysis(scenario, examined.Solution, findings);
    }
}

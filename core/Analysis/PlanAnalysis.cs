using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.Necessary;
using EpiMpc.Analysis.Sensitivity;
using EpiMpc.Analysis.Steps;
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
    /// <summary>For a plan that is usable but has no findings, why the conditions of optimality do not apply.</summary>
    public string? NotChecked { get; private init; }

    /// <summary>For such a plan with rules for its controls, what they cost.</summary>
    public StepAnalysis? Steps { get; private init; }

    /// <summary>What each binding limit costs; null if that is not known.</summary>
    public IReadOnlyList<ShadowPrice>? ShadowPrices { get; private init; }

    /// <summary>Whether there is a plan to explain.</summary>
    public bool HasPlan => Findings is not null || NotChecked is not null;

    public static PlanAnalysis Of(Scenario scenario, CancellationToken cancellation)
    {
        scenario.RequireDenseSize("analyze");
        if (Obstacle(scenario) is { } obstacle)
        {
            Solution solution = Solver.Solve(scenario, null, cancellation);
            return new PlanAnalysis(scenario, solution, null)
            {
                ShadowPrices = ShadowPrice.OfConstraints(scenario, solution),
                NotChecked = solution.IsUsable ? obstacle : null,
                Steps = solution.IsUsable && scenario.RestrictsControls
                    ? StepAnalysis.Of(scenario, solution.Plan!, cancellation)
                    : null,
            };
        }

        var examined = ExaminedPlan.Of(scenario, cancellation);
        Findings? findings = examined is { Solution.Plan: { } plan, Check: { } check }
            ? new Findings(plan, check, new Certificate(scenario, plan, examined.Arcs, cancellation))
            : null;
        return new PlanAnalysis(scenario, examined.Solution, findings) { ShadowPrices = findings?.Certificate.ShadowPrices };
    }

    private static string? Obstacle(Scenario scenario) => scenario switch
    {
        { RestrictsControls: true } => "they are conditions on controls that may change freely at any moment",
        { Functionals: [var first, ..] } =>
            $"they are conditions on a problem that ends in a state, and {UserText.Quote(first.Name)} depends on the path",
        _ => null,
    };
}

using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>A plan that agrees with its independent simulation, whether or not it meets the constraints.</summary>
/// <param name="Plan">The plan.</param>
/// <param name="Simulation">The simulation's cost and constraints.</param>
/// <param name="CostShift">How far the simulated cost is from that of the candidate that verification started with.</param>
internal sealed record VerifiedPlan(Plan Plan, SimulationResult Simulation, double CostShift)
{
    /// <summary>The answer on a grid with more nodes, if verification had to add some.</summary>
    public Candidate? Regridded { get; init; }

    /// <summary>How much the cost changed at the last halving of the step; null if that is not known.</summary>
    public double? DiscretizationError { get; init; }

    /// <summary>What the user should know even though the plan meets its constraints.</summary>
    public string Caution { get; init; } = "";

    /// <summary>Whether the estimated error is too large for the plan to be called optimal.</summary>
    public bool MayBeSuboptimal { get; init; }

    public SolveStatus Status => this switch
    {
        { Simulation.ConstraintsMet: false } => SolveStatus.Infeasible,
        { MayBeSuboptimal: true } => SolveStatus.Feasible,
        _ => SolveStatus.Optimal,
    };

    public double? CostErrorEstimate => DiscretizationError + CostShift;

    public Solution ToSolution(Scenario scenario, int iterations = 0, TimeSpan elapsed = default, double? lowerBound = null)
    {
        string where = Plan.Branches.IsEmpty ? "" : "in the worst parameter scenario, ";
        return new Solution(Status)
        {
            Plan = Plan,
            Message = Simulation.ConstraintsMet ? Caution : where + MissedConstraints.Describe(scenario, Simulation),
            Constraints = Simulation.Constraints,
            CostErrorEstimate = CostErrorEstimate,
            LowerBound = lowerBound,
            Iterations = iterations,
            Elapsed = elapsed,
        };
    }
}

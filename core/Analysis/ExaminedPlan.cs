using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.Necessary;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis;

/// <summary>A solution with its arcs and the check of the maximum principle, both absent unless it is optimal.</summary>
internal sealed record ExaminedPlan(Solution Solution, ImmutableArray<ImmutableArray<Arc>> Arcs, NecessaryConditions? Check)
{
    // This is eight times the first grid, which cuts an error of first order by nearly a digit.
    private const int RetryIntervals = 16_000;

    /// <summary>Steps of the control put an error into some conditions, so a failure is tried again on a finer grid.</summary>
    public static ExaminedPlan Of(Scenario scenario, CancellationToken cancellation = default)
    {
        ExaminedPlan first = Examine(FineSolver.Solve(scenario, cancellation));
        if (first.Check is not { Hold: false, Caution: null })
        {
            return first;
        }

        Solution finer = FineSolver.Refine(scenario, first.Solution, RetryIntervals, cancellation);
        return finer == first.Solution ? first : Examine(finer);

        ExaminedPlan Examine(Solution solution)
        {
            if (solution is not { Status: SolveStatus.Optimal, Plan: { } plan })
            {
                return new ExaminedPlan(solution, [], null);
            }

            ImmutableArray<ImmutableArray<Arc>> arcs = ArcFinder.Find(scenario, plan);
            return new ExaminedPlan(solution, arcs, NecessaryConditions.Check(scenario, plan, arcs, cancellation));
        }
    }
}

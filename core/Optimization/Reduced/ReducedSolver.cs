using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Robust;

namespace EpiMpc.Optimization.Reduced;

/// <summary>The answer on one grid, which no independent simulation has checked.</summary>
/// <param name="Plan">It has branches if the tree has several, and no states.</param>
/// <param name="HasConverged">Whether the solver met its tolerances.</param>
/// <param name="Broken">The constraints that it breaks at the grid's own nodes.</param>
internal sealed record ReducedAnswer(Plan Plan, bool HasConverged, HashSet<int> Broken);

/// <summary>Runs the <see cref="AugmentedLagrangian"/> on one grid at a time, from a plan or from constant efforts.</summary>
internal sealed class ReducedSolver(
    CancellationToken cancellation, IIterationObserver<IterationSummary>? observer, Incumbent? incumbent)
{
    // A cold start takes the first of these shares of each control's range at which the model can be simulated.
    private static readonly double[] Efforts = [0.5, 0.1, 0, 1];

    // An offer costs a few accurate simulations, so one is made only after so many iterations.
    private const int IterationsPerOffer = 8;

    public int Iterations { get; private set; }

    /// <exception cref="NoSolutionException">The model overflows or is not a number at every start.</exception>
    public ReducedAnswer Solve(ScenarioTree tree, Grid grid, Plan? guess)
    {
        cancellation.ThrowIfCancellationRequested();
        var problem = new ReducedProblem(tree, grid);
        double[] start = Start(problem, guess);
        double typicalCost = problem.Cost == 0 ? 1 : Math.Abs(problem.Cost);
        var method = new AugmentedLagrangian(problem, start, typicalCost, PlanMapping.EstimatesOf(problem, guess, typicalCost));
        observer?.AttemptStarted(
            $"reduced space, {problem.Space.Count} decisions, {grid.Intervals} intervals, from {(guess is null ? "a constant effort" : "a plan")}");
        bool hasConverged = problem.Space.Count == 0 || method.Solve(summary => Report(problem, method, summary));
        observer?.AttemptEnded(hasConverged ? "converged" : "reached the limit on iterations");
        Plan[] plans =
            [.. tree.Tasks.Select((_, branch) => PlanMapping.PlanOf(problem, branch, method, typicalCost, grid.Substeps.Count))];
        return new ReducedAnswer(plans.Length == 1 ? plans[0] : tree.Join(plans), hasConverged, Broken(problem, method.Point));
    }

    private static double[] Start(ReducedProblem problem, Plan? guess)
    {
        IEnumerable<double[]> starts = Efforts.Select(effort => Enumerable.Repeat(effort, problem.Space.Count).ToArray());
        problem.ListLinearRows();
        foreach (double[] start in guess is null ? starts : starts.Prepend(PlanMapping.PointOf(problem, guess)))
        {
            Projection.Apply(problem, start);
            if (problem.TryMeasure(start))
            {
                // The peaks have only now got their sizes, and a limit on one may be a linear row.
                Projection.Apply(problem, start);
                if (problem.Model.Peaks.Length == 0 || problem.TrySimulate(start))
                {
                    return start;
                }
            }
        }

        throw new NoSolutionException($"{problem.Scenario.Origin}: the model overflows or is not a number under every first guess");
    }

    private static HashSet<int> Broken(ReducedProblem problem, double[] point) =>
    [
        .. problem.Rows.Where((row, r) => problem.Excesses[r] > 2 * row.Tolerance).Select(row => row.Origin.Constraint),
        .. problem.LinearRows.Where(row => row.Origin is not null && row.At(point) > 1e-6).Select(row => row.Origin!.Value.Constraint),
    ];

    private void Report(ReducedProblem problem, AugmentedLagrangian method, IterationSummary summary)
    {
        Iterations += summary.Iteration > 0 ? 1 : 0;
        observer?.IterationEnded(summary);
        if (summary.Iteration % IterationsPerOffer == 0 || cancellation.IsCancellationRequested)
        {
            incumbent?.Offer(PlanMapping.ScheduleOf(problem, 0, method.Point));
        }

        cancellation.ThrowIfCancellationRequested();
    }
}

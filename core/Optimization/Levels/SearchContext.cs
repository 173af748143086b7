using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;

namespace EpiMpc.Optimization.Levels;

/// <summary>What the many solves of one search share: whom they tell, what stops them, and their count of iterations.</summary>
internal sealed class SearchContext(
    CancellationToken cancellation, IIterationObserver<IterationSummary>? observer = null, Incumbent? incumbent = null)
{
    public CancellationToken Cancellation => cancellation;

    public Incumbent? Incumbent => incumbent;

    public int Iterations { get; private set; }

    /// <summary>The direct method, which takes a stepwise control as free between its lowest and highest levels.</summary>
    public Planner PlannerOf(PlanningTask task) => new(task, cancellation, observer, incumbent);

    public Solution Counted(Solution solution)
    {
        Iterations += solution.Iterations;
        return solution;
    }
}

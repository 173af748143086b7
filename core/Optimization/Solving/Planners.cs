using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Levels;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Robust;

namespace EpiMpc.Optimization.Solving;

/// <summary>The one place where the method is chosen for a problem.</summary>
internal static class Planners
{
    /// <inheritdoc cref="Planner(PlanningTask, CancellationToken, IIterationObserver{IterationSummary}, Incumbent)"/>
    public static ITaskPlanner For(
        PlanningTask task, CancellationToken cancellation, IIterationObserver<IterationSummary>? observer = null,
        Incumbent? incumbent = null) => task.Scenario.HasLevels
        ? new LevelPlanner(task, new SearchContext(cancellation, observer, incumbent))
        : new Planner(task, cancellation, observer, incumbent);

    public static IPlanner For(ScenarioTree tree, CancellationToken cancellation) => tree.Tasks[0].Scenario.HasLevels
        ? new LevelTreePlanner(tree, new SearchContext(cancellation))
        : new RobustPlanner(tree, cancellation);
}

using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Levels;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Reduced;
using EpiMpc.Optimization.Robust;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Solving;

/// <summary>The one place where the method is chosen for a problem.</summary>
internal static class Planners
{
    // From this many states on, held controls are found sooner in their own space than by dense Riccati stages.
    private const int FewestStatesIfHeld = 48;

    // Free controls need finer grids there, and lose their costates, so an indexed model must have this many.
    private const int FewestStatesIfFree = 128;

    // A model that needs more explicit steps than this is stiff, and is better off with the dense method's implicit ones.
    private const double MostExplicitSteps = 2000;

    /// <inheritdoc cref="Planner(PlanningTask, CancellationToken, IIterationObserver{IterationSummary}, Incumbent)"/>
    public static ITaskPlanner For(
        PlanningTask task, CancellationToken cancellation, IIterationObserver<IterationSummary>? observer = null,
        Incumbent? incumbent = null)
    {
        if (IsReduced(task))
        {
            return new ReducedPlanner(TreeOf(task), cancellation, observer, incumbent);
        }

        return task.Scenario.HasLevels
            ? new LevelPlanner(task, new SearchContext(cancellation, observer, incumbent))
            : new Planner(task, cancellation, observer, incumbent);
    }

    public static IPlanner For(ScenarioTree tree, CancellationToken cancellation)
    {
        if (IsReduced(tree.Tasks[0]))
        {
            return new ReducedPlanner(tree, cancellation);
        }

        return tree.Tasks[0].Scenario.HasLevels
            ? new LevelTreePlanner(tree, new SearchContext(cancellation))
            : new RobustPlanner(tree, cancellation);
    }

    /// <summary>Whether a task is solved in the space of its decisions.</summary>
    public static bool IsReduced(PlanningTask task)
    {
        Scenario scenario = task.Scenario;
        if (scenario.States.Length < FewestStatesIfHeld || scenario.IsLarge)
        {
            return scenario.IsLarge;
        }

        bool repays = scenario.Rules.All(rules => rules.Hold > 0)
            || (scenario.Dimensions.Count > 0 && scenario.States.Length >= FewestStatesIfFree);
        return repays
            && !task.HasFreeEnd
            && scenario is { HasLevels: false, Horizon.IsFree: false }
            && scenario.Horizon.Max <= MostExplicitSteps * StableStep.Of(WorkingRanges.WithoutStiffness(TreeOf(task)).Tasks[0]);
    }

    /// <summary>Compiles what a scenario's steps need, so that the first of them need not.</summary>
    public static void Compile(Scenario scenario)
    {
        _ = SimulationModel.Of(scenario);
        if (IsReduced(PlanningTask.Nominal(scenario)))
        {
            _ = ShootingModel.Of(scenario);
            return;
        }

        var compiled = CompiledScenario.Of(scenario);
        _ = compiled.Formulation(scenario.Horizon!.IsFree, Softness.None);
        _ = compiled.Probe;
    }

    private static ScenarioTree TreeOf(PlanningTask task) => new([task], [1], task.Scenario.Period);
}

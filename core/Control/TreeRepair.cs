using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Optimization.Robust;

namespace EpiMpc.Control;

/// <summary><see cref="PlanRepair"/> for the robust policy: one schedule, rationed and simulated in every scenario.</summary>
internal static class TreeRepair
{
    public static Solution Fallback(ScenarioTree tree, Plan last, double end, string reason) =>
        FollowCostliest(tree, last, end, SolveStatus.NotConverged, reason);

    public static Solution WithinSupply(ScenarioTree tree, Solution solution)
    {
        if (tree.Tasks[0].Scenario.IsLarge)
        {
            return solution;
        }

        ModelProbe probe = CompiledScenario.Of(tree.Tasks[0].Scenario).Probe;
        return solution.Constraints.Where((outcome, c) => !outcome.IsMet && probe.IsSupply(c)).Any()
            ? FollowCostliest(tree, solution.Plan!, solution.Plan!.Schedule.End, solution.Status, solution.Message)
            : solution;
    }

    // Past the shared period the branches differ, and nothing says which is true. The costliest prepares for the worst.
    private static Solution FollowCostliest(ScenarioTree tree, Plan source, double end, SolveStatus status, string reason)
    {
        Plan plan = source.Branches.IsEmpty ? source : source.Branches.MaxBy(branch => branch.Cost)!;
        string message = reason;
        foreach (PlanningTask task in tree.Tasks)
        {
            Solution rationed = PlanRepair.Fallback(task, plan, end, reason);
            plan = rationed.Plan!;
            if (rationed.Message != reason)
            {
                message = rationed.Message;
            }
        }

        Solution[] outcomes = Array.ConvertAll(tree.Tasks, task => PlanRepair.Fallback(task, plan, end, reason));
        return new Solution(status)
        {
            Plan = tree.Join(Array.ConvertAll(outcomes, outcome => outcome.Plan!)),
            Message = message,
            Constraints = ScenarioTree.Worst(outcomes.Select(outcome => outcome.Constraints)),
        };
    }
}

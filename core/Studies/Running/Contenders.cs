using EpiMpc.Control;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Stochastic;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Studies.Running;

/// <summary>Does once what a policy's runs have in common, and gives what starts each of them.</summary>
internal static class Contenders
{
    /// <param name="policy">Which.</param>
    /// <param name="nominal">The plain controller of the scenario.</param>
    /// <param name="cancellation">Stops the preparation.</param>
    /// <exception cref="NoSolutionException">The policy has no first plan.</exception>
    public static Func<World, CancellationToken, Adviser> Prepare(
        StressPolicy policy, PredictiveController nominal, CancellationToken cancellation)
    {
        (Scenario model, Plan plan) = (nominal.Scenario, nominal.Nominal.Plan!);
        return policy switch
        {
            StressPolicy.None => Always(Advisers.Following(
                OpenLoopPolicies.Baseline(model, plan.Schedule), plan, PolicyStatus.Optimal, nominal.Period)),
            StressPolicy.Fixed => Always(Advisers.Following(plan.Schedule, plan, nominal.NominalStatus, nominal.Period)),
            StressPolicy.Threshold =>
                (_, stop) => Advisers.Ruling(nominal, plan.Schedule, nominal.Period, new ThresholdPolicy(model).Decide, stop),
            StressPolicy.Robust => Stepping(new PredictiveController(model, PolicyKind.Robust, nominal.Nominal)),
            StressPolicy.Mpc => Stepping(nominal),
            StressPolicy.Adaptive => Stepping(new PredictiveController(model, PolicyKind.Adaptive, nominal.Nominal)),
            StressPolicy.Stochastic =>
                Feedback(nominal, StochasticSolver.Solve(model, cancellation: cancellation).RequirePolicy()),
            StressPolicy.Clairvoyant => (world, stop) => Clairvoyant(world, nominal, stop),
            _ => throw new ScenarioException(model.Origin, 0, $"the {policy.Name()} policy cannot be stress-tested"),
        };
    }

    private static Func<World, CancellationToken, Adviser> Always(Adviser adviser) => (_, _) => adviser;

    private static Func<World, CancellationToken, Adviser> Stepping(PredictiveController controller) =>
        (_, stop) => Advisers.Stepping(controller, stop);

    private static Func<World, CancellationToken, Adviser> Feedback(PredictiveController nominal, FeedbackLaw policy) =>
        (_, stop) => Advisers.Ruling(nominal, policy.Grid, policy.Grid.Times[1], policy.NewRule(), stop);

    // It plans on the others' grid, so regret owes nothing to a finer one. Only process noise makes it plan again.
    private static Adviser Clairvoyant(World world, PredictiveController nominal, CancellationToken cancellation)
    {
        Scenario informed = world.Informed();
        Schedule shared = nominal.Nominal.Plan!.Schedule;
        Grid grid = informed.Horizon!.IsFree ? Grid.Uniform(shared.Intervals) : Grid.OfStep(shared.Times[1] / shared.End);
        Solution best = new Planner(PlanningTask.Nominal(informed) with { SeeksRecovery = true }, cancellation).Solve(grid);
        Plan plan = best.Plan ?? throw new NoSolutionException(best.Message);
        return informed.HasNoise()
            ? Advisers.Stepping(new PredictiveController(informed, PolicyKind.Mpc, best), cancellation)
            : Advisers.Following(plan.Schedule, plan, Replanning.StatusOf(best), nominal.Period);
    }
}

using EpiMpc.Control;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Stochastic;
using EpiMpc.Reports;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Cli.Running;

/// <summary>The policies that need no controller: those that settle their schedule at the start, and the rules.</summary>
internal static class OpenLoop
{
    public static RunRecord Run(
        Scenario scenario, RunPolicy policy, int seed, Action<RunStep> onStep, Action<string> warn,
        CancellationToken cancellation)
    {
        ThresholdPolicy? threshold = policy == RunPolicy.Threshold ? new(scenario) : null;
        FeedbackLaw? feedback = policy == RunPolicy.Stochastic
            ? StochasticSolver.Solve(scenario, cancellation: cancellation).RequirePolicy()
            : null;
        string status = threshold is null && feedback is null ? "open_loop" : "feedback";
        var controller = PredictiveController.Create(scenario, cancellation);
        Plan nominal = PlanOf(controller.Nominal, "nominal", warn);
        var noise = BrownianPath.Of(scenario, seed);
        Schedule schedule = policy switch
        {
            RunPolicy.None => OpenLoopPolicies.Baseline(scenario, nominal.Schedule),
            RunPolicy.Fixed => nominal.Schedule,
            _ when threshold is not null => Steering.Steer(
                Simulator.OfPlant(scenario, noise), nominal.Schedule, controller.Period, threshold.Decide, cancellation),
            _ when feedback is not null => Steering.Steer(
                Simulator.OfPlant(scenario, noise), feedback.Grid, feedback.Grid.Times[1], feedback.NewRule(), cancellation),
            _ => PlanOf(OpenLoopPolicies.Clairvoyant(scenario, cancellation), "clairvoyant", warn).Schedule,
        };

        // Samples get a simulation of their own: a stop inside an interval would change what its constraints are averaged over.
        var sampled = Simulator.OfPlant(scenario, noise);
        List<RunStep> steps = [];
        while (sampled.Time < schedule.End - schedule.Resolution)
        {
            Schedule period = schedule.Between(sampled.Time, Math.Min((steps.Count + 1) * controller.Period, schedule.End));
            steps.Add(
                new RunStep(sampled.Time, [.. sampled.State], status, period, Deviation.Between(nominal, sampled.State, period)));
            onStep(steps[^1]);
            sampled.Follow(period, cancellation: cancellation);
        }

        var outcome = Outcome.Of(OpenLoopPolicies.Replay(scenario, schedule, noise, cancellation));
        Outcome? fixedPlan =
            policy == RunPolicy.Fixed ? outcome : FixedPlan(scenario, nominal.Schedule, noise, warn, cancellation);
        return new RunRecord(scenario, policy, steps, outcome, TrajectoryFormulas.Predicted(scenario, nominal), fixedPlan);
    }

    /// <summary>
    /// What the plant does under the nominal plan. It is only a comparison, so its failure does not fail the run.
    /// </summary>
    public static Outcome? FixedPlan(
        Scenario scenario, Schedule nominal, BrownianPath noise, Action<string> warn, CancellationToken cancellation)
    {
        try
        {
            return Outcome.Of(OpenLoopPolicies.Replay(scenario, nominal, noise, cancellation));
        }
        catch (NoSolutionException failure)
        {
            warn($"The plant cannot be simulated under the fixed plan: {failure.Message}");
            return null;
        }
    }

    private static Plan PlanOf(Solution solution, string kind, Action<string> warn)
    {
        Plan plan = solution.Plan ?? throw new NoSolutionException(solution.Message);
        if (solution.Message.Length > 0)
        {
            warn($"The {kind} plan: {solution.Message}");
        }

        return plan;
    }
}

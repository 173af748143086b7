using EpiMpc.Control;
using EpiMpc.Optimization;
using EpiMpc.Policies;
using EpiMpc.Reports;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Cli.Running;

/// <summary>The policies that settle their whole schedule at the start, and so need no controller.</summary>
internal static class OpenLoop
{
    private const string Status = "open_loop";

    public static RunRecord Run(
        Scenario scenario, RunPolicy policy, Action<RunStep> onStep, Action<string> warn, CancellationToken cancellation)
    {
        var controller = PredictiveController.Create(scenario, cancellation);
        Plan nominal = PlanOf(controller.Nominal, "nominal", warn);
        Schedule schedule = policy switch
        {
            RunPolicy.None => OpenLoopPolicies.Baseline(scenario, nominal.Schedule),
            RunPolicy.Fixed => nominal.Schedule,
            _ => PlanOf(OpenLoopPolicies.Clairvoyant(scenario, cancellation), "clairvoyant", warn).Schedule,
        };

        // Samples get a simulation of their own: a stop inside an interval would change what its constraints are averaged over.
        var sampled = Simulator.OfPlant(scenario);
        List<RunStep> steps = [];
        while (sampled.Time < schedule.End - schedule.Resolution)
        {
            Schedule period = schedule.Between(sampled.Time, Math.Min((steps.Count + 1) * controller.Period, schedule.End));
            steps.Add(
                new RunStep(sampled.Time, [.. sampled.State], Status, period, Deviation.Between(nominal, sampled.State, period)));
            onStep(steps[^1]);
            sampled.Follow(period, cancellation: cancellation);
        }

        var outcome = Outcome.Of(OpenLoopPolicies.Replay(scenario, schedule, cancellation));
        Outcome? fixedPlan = policy == RunPolicy.Fixed ? outcome : FixedPlan(scenario, nominal.Schedule, warn, cancellation);
        return new RunRecord(scenario, policy, steps, outcome, TrajectoryFormulas.Predicted(scenario, nominal), fixedPlan);
    }

    /// <summary>
    /// What the plant does under the nominal plan. It is only a comparison, so its failure does not fail the run.
    /// </summary>
    public static Outcome? FixedPlan(Scenario scenario, Schedule nominal, Action<string> warn, CancellationToken cancellation)
    {
        try
        {
            return Outcome.Of(OpenLoopPolicies.Replay(scenario, nominal, cancellation));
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

using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.PlantSim;
using EpiMpc.Reports;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Running;

/// <summary>Turns the plant's account of a closed loop into the record that reports are made from.</summary>
internal static class ClosedLoop
{
    public static RunRecord Record(Scenario scenario, PlantRun run, Action<string> warn, CancellationToken cancellation)
    {
        if (run.Nominal.Message.Length > 0)
        {
            warn($"The nominal plan: {run.Nominal.Message}");
        }

        return new RunRecord(
            scenario,
            RunPolicy.Mpc,
            [.. run.Steps.Select(Step)],
            new Outcome(run.Trajectory, run.Result),
            TrajectoryFormulas.Predicted(scenario, run.Nominal.Plan),
            OpenLoop.FixedPlan(scenario, run.Nominal.Plan, warn, cancellation));
    }

    public static RunStep Step(PlantStep step)
    {
        Policy policy = step.Policy;
        return new RunStep(step.Time, step.State, StatusName.Of(policy.Status), policy.Schedule, policy.Deviation)
        {
            Measured = step.Measured,
            CostToGo = policy.Plan.Cost,
            Iterations = policy.Iterations,
            SolveSeconds = policy.Elapsed.TotalSeconds,
            Message = policy.Message,
        };
    }
}

using EpiMpc.Optimization;
using EpiMpc.PlantSim;
using EpiMpc.Reports;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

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

        foreach (string warning in run.Warnings)
        {
            warn(warning);
        }

        // A receding run may be longer or shorter than its nominal plan, and costs compare only over the same time.
        Schedule planned = run.Nominal.Plan.Schedule;
        bool endsWhenTold = scenario.Mpc.IsReceding && !scenario.Horizon!.IsFree;
        Schedule unrevised = endsWhenTold ? planned.Between(0, run.Result.FinalTime) : planned;
        return new RunRecord(
            scenario,
            Enum.Parse<RunPolicy>(run.Policy.ToString()),
            [.. run.Steps.Select(step => step.ForRecord())],
            new Outcome(run.Trajectory, run.Result),
            TrajectoryFormulas.Predicted(scenario, run.Nominal.Plan),
            OpenLoop.FixedPlan(scenario, unrevised, run.Noise, warn, cancellation));
    }
}

using EpiMpc.Optimization.Planning;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Control.Chance.Ensembles;

/// <summary>A large model's backup: the most that its controls could do for all limits at once.</summary>
/// <param name="task">The step's problem.</param>
/// <param name="plan">The schedule to depart from.</param>
/// <param name="movable">What may be moved.</param>
internal sealed class EnsembleBackup(PlanningTask task, Schedule plan, BackupControls movable)
{
    private readonly DecisionGrid _decisions = task.Decisions(plan.End);

    /// <summary>The plan until the decision after the one at a given time, and a given effort from then on.</summary>
    /// <param name="decision">The time of the last decision that is not the backup's.</param>
    /// <param name="later">1 for the backup, 0 for the plan, and -1 for the least that could be done.</param>
    /// <param name="efforts">
    /// By control, how far that decision and those before it go towards the backup; by default not at all.
    /// </param>
    public Schedule After(double decision, double later = 1, double[]? efforts = null)
    {
        double[] changes = NextChanges(decision);
        Schedule wanted = movable.Moved(plan, (j, time) => time > changes[j] ? later : efforts?[j] ?? 0);
        return task.RestrictsControls ? _decisions.Enforce(wanted) : wanted;
    }

    /// <summary>The backup from now on.</summary>
    public Schedule FullEffort() => After(plan.Start, efforts: [.. plan.Controls.Select(_ => 1.0)]);

    /// <summary>By control, the time from which the decision after a given one can first change it.</summary>
    public double[] NextChanges(double decision) =>
        [.. _decisions.Controls.Select(blocks => DecisionTimes.NextChange(blocks, decision, task.Scenario.Period, plan.End))];
}

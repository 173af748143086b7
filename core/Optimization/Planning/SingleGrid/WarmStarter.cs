using System.Collections.Immutable;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning.SingleGrid;

/// <summary>Solves a step from the plan of the step before, whether or not either can meet the constraints.</summary>
/// <remarks>
/// <list type="number">
/// <item>If the earlier plan was feasible, solve the hard problem from it, but stop at the first sign of infeasibility.</item>
/// <item>Simulate a few constant controls. They set the price of violations, as they do in a cold start.</item>
/// <item>Solve the soft problem from the earlier plan. Its answer is the least violation, or shows that there is none.</item>
/// </list>
/// </remarks>
/// <param name="task">The problem; of a tree, its first scenario.</param>
/// <param name="restoration">Solves it.</param>
/// <param name="checker">Simulates it.</param>
/// <param name="scaleBy">Gives the solver the sizes that the constant controls show.</param>
internal sealed class WarmStarter(PlanningTask task, Restoration restoration, PlanChecker checker, Action<InitialGuesses> scaleBy)
{
    // A rough simulation must show an excess below this share of another to be surely smaller.
    private const double SmallerShare = 0.99;

    private SimulationResult? _constantEffort;

    /// <summary>The largest relative difference between a task's state and a plan's prediction of it.</summary>
    public static double PredictionError(PlanningTask task, Plan plan)
    {
        // A state that the plan has brought to zero is all rounding, so it is measured against this share of its peak.
        const double RestingShare = 1e-4;
        bool[] mayReachZero = CompiledScenario.Of(task.Scenario).Probe.MayReachZero;
        double error = 0;
        ImmutableArray<double> predicted = plan.StateAt(task.Start);
        for (int i = 0; i < predicted.Length; i++)
        {
            double size = Math.Max(Math.Abs(predicted[i]), Math.Abs(task.State[i]));
            if (mayReachZero[i])
            {
                size = Math.Max(size, RestingShare * plan.States[i].Max(Math.Abs));
            }

            if (size > 0)
            {
                error = Math.Max(error, Math.Abs(predicted[i] - task.State[i]) / size);
            }
        }

        return error;
    }

    /// <param name="earlier">The plan, and whether it was feasible.</param>
    /// <param name="grid">The grid to solve on.</param>
    /// <param name="predictionError">The plan's relative error in predicting the state.</param>
    /// <param name="hard">The options for the hard problem; null if the plan is no guess for it.</param>
    /// <returns>Null if the step is better started cold.</returns>
    public Candidate? Solve(Candidate earlier, Grid grid, double predictionError, GridOptions? hard)
    {
        bool triesHard = earlier.IsFeasible && hard is not null;
        if (triesHard && restoration.Try(earlier.Plan, grid, hard! with { GivesUpEarly = true }) is { } solved)
        {
            return solved;
        }

        if (!restoration.CanSoften)
        {
            return triesHard ? restoration.Try(earlier.Plan, grid, hard!) : null;
        }

        InitialGuesses guesses = InitialGuesses.Find(task, checker);
        _constantEffort = Simulate(guesses.Plans[0].Schedule);
        if (hard is null && _constantEffort is { ConstraintsMet: true })
        {
            return null;
        }

        scaleBy(guesses);
        return restoration.TrySoftFrom(earlier, grid, predictionError);
    }

    /// <summary>Whether a constant control does better in every constraint, so that a violation is only locally least.</summary>
    public bool IsDominated(SimulationResult found) =>
        !found.ConstraintsMet
        && _constantEffort is { } constant
        && constant.Constraints.Zip(found.Constraints).All(pair => pair.First.IsMet || IsSmaller(pair.First, pair.Second));

    private static bool IsSmaller(ConstraintOutcome first, ConstraintOutcome second) =>
        first.Excess < SmallerShare * second.Excess;

    private SimulationResult? Simulate(Schedule schedule)
    {
        try
        {
            return checker.SimulateRoughly(task.Decisions(schedule.End).Enforce(schedule)).Result;
        }
        catch (NoSolutionException)
        {
            return null;
        }
    }
}

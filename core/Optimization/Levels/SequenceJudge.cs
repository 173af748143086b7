using System.Collections.Immutable;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Levels;

/// <summary>A verified plan, with the part of its merit that is the price of its violations.</summary>
internal sealed record JudgedPlan(Solution Solution, double Penalty)
{
    public Plan Plan => Solution.Plan!;

    public double Merit => Plan.Cost + Penalty;
}

/// <summary>
/// Turns a sequence of levels into a verified plan, and keeps the best. If all controls are stepwise, the plan is the
/// independent simulation itself. Otherwise the solver finds the continuous controls, with the levels fixed.
/// </summary>
internal sealed class SequenceJudge(PlanningTask task, Grid grid, double typicalCost, SearchContext context, Merit? merit)
{
    // The adaptive integrator's cost is good to this share, and there is no other error in a plan that is only simulated.
    private const double SimulationError = 1e-8;

    // A smaller gain, as a share of the cost, is the noise of the integrator or of the solver, and is not worth a change of plan.
    private const double SimulatedGain = 1e-8;
    private const double SolvedGain = 1e-6;

    // The guess has no multipliers, but its continuous controls are near their optimum.
    private static readonly GridOptions Near =
        new(GridOptions.FullTolerance, 1e-2) { MaxIterations = GridOptions.WarmIterations };

    private readonly PlanChecker _checker = new(task, SimulationModel.Of(task.Scenario), context.Cancellation);
    private readonly DecisionGrid _decisions = task.Decisions(task.LatestEnd);
    private readonly ImmutableArray<double> _times = [.. grid.Times(task.Start, task.LatestEnd)];
    private readonly List<(Change[][] Changes, JudgedPlan? Plan)> _tried = [];

    /// <summary>Null until a sequence has had a finite simulation.</summary>
    public JudgedPlan? Best { get; private set; }

    /// <summary>Unless it is given, it takes its sizes from the first plan that is simulated.</summary>
    public Merit? Merit { get; private set; } = merit;

    /// <summary>Why the last sequence with no plan had none.</summary>
    public string Failure { get; private set; } = "";

    /// <summary>Whether there are continuous controls to choose.</summary>
    public bool IsMixed => _decisions.Controls.Any(
        control => !control.Rules.IsStepwise && control.Blocks.Any(block => block.Kind != BlockKind.Fixed));

    /// <summary>Judges the levels that come nearest to the wanted controls under the rules.</summary>
    /// <returns>Null if the model overflows under them.</returns>
    public JudgedPlan? Try(Schedule wanted)
    {
        Schedule schedule = Enactable(wanted);
        Change[][] changes =
            [.. task.Scenario.Rules.Select((rules, j) => rules.IsStepwise ? FixedLevels.ChangesOf(schedule, j) : [])];
        int earlier = _tried.FindIndex(other => other.Changes.Zip(changes).All(pair => pair.First.SequenceEqual(pair.Second)));
        if (earlier >= 0)
        {
            return _tried[earlier].Plan;
        }

        JudgedPlan? judged = Simulate(schedule, isInDoubt: IsMixed);
        if (judged is not null && IsMixed)
        {
            Planner planner = context.PlannerOf(FixedLevels.Apply(task, schedule));
            judged = Judge(context.Counted(planner.SolveNear(judged.Plan, grid, Merit!.TypicalCost, Near))) ?? judged;
        }

        _tried.Add((changes, judged));
        Offer(judged);
        return judged;
    }

    /// <summary>Takes controls as they stand, continuous ones too, if they are better than the best.</summary>
    public void Prefer(Schedule wanted) => Offer(Simulate(Enactable(wanted), isInDoubt: false));

    /// <summary>Prices a solution of this task or of its relaxation; null if it has no plan.</summary>
    public JudgedPlan? Judge(Solution solution)
    {
        if (solution.Plan is not { } plan || Merit is null)
        {
            return null;
        }

        double penalty = Merit.Penalty(solution.Constraints);
        return new JudgedPlan(solution, penalty > 0 && task.SeeksRecovery ? penalty + RecoveryPenalty(plan, Merit) : penalty);
    }

    private void Offer(JudgedPlan? judged)
    {
        if (judged is not null
            && (Best is null || judged.Merit < Best.Merit - ((IsMixed ? SolvedGain : SimulatedGain) * Merit!.TypicalCost)))
        {
            Best = judged;
            context.Incumbent?.Offer(judged.Plan.Schedule);
        }
    }

    private Schedule Enactable(Schedule wanted) => _decisions.Enforce(SearchGrid.Average(wanted, _times));

    private JudgedPlan? Simulate(Schedule schedule, bool isInDoubt)
    {
        try
        {
            (Plan plan, SimulationResult result) = _checker.Simulate(schedule);
            Merit ??= Merit.Strict(task.Scenario, result, typicalCost, IsMixed);
            var verified = new VerifiedPlan(plan, result, CostShift: 0)
            {
                MayBeSuboptimal = isInDoubt,
                Caution = isInDoubt ? "The solver did not converge on the continuous controls." : "",
                DiscretizationError = IsMixed ? null : SimulationError * Math.Abs(plan.Cost),
            };
            return Judge(verified.ToSolution(task.Scenario));
        }
        catch (NoSolutionException fault)
        {
            Failure = fault.Message;
            return null;
        }
    }

    private double RecoveryPenalty(Plan plan, Merit prices)
    {
        ImmutableArray<double> times = plan.Schedule.Times;
        double[][] excess = _checker.Check(plan, prices.TypicalCost).Excess;
        double penalty = 0;
        for (int c = 0; c < task.Scenario.PathConstraints.Length; c++)
        {
            for (int k = 0; k < excess[c].Length; k++)
            {
                double violation = prices.Terms[c].Violation(excess[c][k]);
                penalty += prices.Terms[c].Price * violation * violation * (times[k + 1] - times[k]);
            }
        }

        return penalty / (times[^1] - times[0]);
    }
}

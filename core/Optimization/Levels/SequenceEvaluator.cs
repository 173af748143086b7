using System.Collections.Immutable;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Levels;

/// <summary>A verified plan, with the part of its merit that is the price of its violations.</summary>
internal sealed record ScoredPlan(Solution Solution, double Penalty)
{
    public Plan Plan => Solution.Plan!;

    public double Merit => Plan.Cost + Penalty;
}

/// <summary>
/// Turns a sequence of levels into a verified plan, and keeps the best. If all controls are stepwise, the plan is the
/// independent simulation itself. Otherwise the solver finds the continuous controls, with the levels fixed.
/// </summary>
internal sealed class SequenceEvaluator(PlanningTask task, Grid grid, double typicalCost, SearchContext context, Merit? merit)
{
    // The adaptive integrator's cost is good to this share, and there is no other error in a plan that is only simulated.
    private const double SimulationError = 1e-8;

    // A smaller gain, as a share of the cost, is the noise of the integrator or of the solver, and is not worth a change of plan.
    private const double SimulatedGain = 1e-8;
    private const double SolvedGain = 1e-6;

    // The guess has no multipliers, but its continuous controls are near their optimum.
    private static readonly GridOptions NearOptimum =
        new(GridOptions.FullTolerance, 1e-2) { MaxIterations = GridOptions.WarmIterations };

    private readonly PlanChecker _checker = new(task, SimulationModel.Of(task.Scenario), context.Cancellation);
    private readonly DecisionGrid _decisions = task.Decisions(task.LatestEnd);
    private readonly ImmutableArray<double> _times = [.. grid.Times(task.Start, task.LatestEnd)];
    private readonly List<(Change[][] Changes, ScoredPlan? Plan)> _tried = [];

    /// <summary>Null until a sequence has had a finite simulation.</summary>
    public ScoredPlan? Best { get; private set; }

    /// <summary>Unless it is given, it takes its sizes from the first plan that is simulated.</summary>
    public Merit? Merit { get; private set; } = merit;

    /// <summary>Why the last sequence with no plan had none.</summary>
    public string Failure { get; private set; } = "";

    /// <summary>Whether there are continuous controls to choose.</summary>
    public bool IsMixed => _decisions.Controls.Any(
        control => !control.Rules.IsStepwise && control.Blocks.Any(block => block.Kind != BlockKind.Fixed));

    /// <summary>Evaluates the levels that come nearest to the wanted controls under the rules.</summary>
    /// <returns>Null if the model overflows under them.</returns>
    public ScoredPlan? Evaluate(Schedule wanted)
    {
        Schedule schedule = WithinRules(wanted);
        Change[][] changes =
            [.. task.Scenario.Rules.Select((rules, j) => rules.IsStepwise ? FixedLevels.ChangesOf(schedule, j) : [])];
        int earlier = _tried.FindIndex(other => other.Changes.Zip(changes).All(pair => pair.First.SequenceEqual(pair.Second)));
        if (earlier >= 0)
        {
            return _tried[earlier].Plan;
        }

        ScoredPlan? scored = Simulate(schedule, isInDoubt: IsMixed);
        if (scored is not null && IsMixed)
        {
            Planner planner = context.PlannerOf(FixedLevels.Apply(task, schedule));
            Solution solved = context.Counted(planner.SolveNear(scored.Plan, grid, Merit!.TypicalCost, NearOptimum));
            scored = Score(solved) ?? scored;
        }

        _tried.Add((changes, scored));
        KeepIfBest(scored);
        return scored;
    }

    /// <summary>Evaluates controls by simulation alone, without solving for the continuous ones.</summary>
    public void EvaluateUnchanged(Schedule wanted) => KeepIfBest(Simulate(WithinRules(wanted), isInDoubt: false));

    /// <summary>Prices a solution of this task or of its relaxation; null if it has no plan.</summary>
    public ScoredPlan? Score(Solution solution)
    {
        if (solution.Plan is not { } plan || Merit is null)
        {
            return null;
        }

        double penalty = Merit.Penalty(solution.Constraints);
        return new ScoredPlan(solution, penalty > 0 && task.SeeksRecovery ? penalty + RecoveryPenalty(plan, Merit) : penalty);
    }

    private void KeepIfBest(ScoredPlan? scored)
    {
        if (scored is null)
        {
            return;
        }

        double leastGain = (IsMixed ? SolvedGain : SimulatedGain) * Merit!.TypicalCost;
        if (Best is null || scored.Merit < Best.Merit - leastGain)
        {
            Best = scored;
            context.Incumbent?.Offer(scored.Plan.Schedule);
        }
    }

    private Schedule WithinRules(Schedule wanted) => _decisions.Enforce(SearchGrid.Average(wanted, _times));

    private ScoredPlan? Simulate(Schedule schedule, bool isInDoubt)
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
            return Score(verified.ToSolution(task.Scenario));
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

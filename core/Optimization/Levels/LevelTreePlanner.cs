using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Robust;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Levels;

/// <summary>Solves a tree that has stepwise controls, by branch and bound over the levels that its scenarios share.</summary>
/// <remarks>
/// An opening is the first part of a sequence of levels, which is decided before the next sample and so is shared.
/// <list type="number">
/// <item>Search each scenario alone. No shared opening can do better in that scenario.</item>
/// <item>For each opening, search the scenarios that did not choose it, until their mean merit passes the best.</item>
/// <item>If there are continuous controls, solve the tree for them with every branch's levels fixed.</item>
/// </list>
/// </remarks>
internal sealed class LevelTreePlanner(ScenarioTree tree, SearchContext context) : IPlanner
{
    // A step has several searches for each scenario, and applies only their opening.
    private const double Effort = LevelSearch.WarmEffort / 4;

    // Times of changes are compared in units of this many resolutions of a schedule, so that rounding cannot tell them apart.
    private const double TimeRounding = 1e3;

    private readonly PlanningTask _first = tree.Tasks[0];

    public int Iterations => context.Iterations;

    /// <exception cref="NoSolutionException">There is no plan that can be trusted.</exception>
    public Solution SolveFrom(Candidate earlier, Grid grid, double typicalCost)
    {
        grid = _first.WithRequiredNodes(grid);
        DecisionGrid decisions = _first.Decisions(_first.LatestEnd);
        double[] shared = [.. decisions.Controls.Select(SharedUntil)];
        Branch[] branches = [.. tree.Tasks.Select((_, scenario) => SearchAlone(scenario, earlier, grid, typicalCost))];
        ScoredPlan[]? best = null;
        List<Schedule> tried = [];
        foreach (Schedule opening in Openings(branches, earlier.Plan.Schedule).Select(wanted => decisions.Enforce(wanted)))
        {
            if (!tried.Exists(other => HaveSameOpening(other, opening, shared)))
            {
                tried.Add(opening);
                double bound = best is null ? double.PositiveInfinity : ExpectedMerit(best);
                best = SearchAfter(opening, shared, branches, grid, bound) ?? best;
            }
        }

        Solution solution =
            Joined(best ?? throw new NoSolutionException($"{_first.Scenario.Origin}: no levels suit every scenario"));
        return Array.TrueForAll(branches, branch => branch.IsAccurate) ? solution : LevelSearch.Unproven(solution);

        Solution Joined(ScoredPlan[] plans)
        {
            Plan joined = tree.Join(Array.ConvertAll(plans, plan => plan.Plan));
            bool isFeasible = Array.TrueForAll(plans, plan => plan.Solution.IsUsable);
            return branches[0].IsMixed
                ? SolveContinuous(new Candidate(joined, Softness.None, isFeasible ? 0 : 1), grid, typicalCost)
                : Simulated(joined, plans);
        }
    }

    // What takes effect within the notice after the next sample is decided before that sample too.
    private double SharedUntil(ControlBlocks control)
    {
        double until = _first.Start + tree.Period + control.Rules.Notice;
        return control.ContinuesFreely ? until : Math.Max(until, _first.Start + control.Rules.MinDuration);
    }

    private Branch SearchAlone(int scenario, Candidate earlier, Grid grid, double typicalCost)
    {
        PlanningTask task = tree.Tasks[scenario];
        earlier = earlier with { Plan = earlier.Plan.Branch(scenario) };
        Solution relaxed = context.Counted(context.PlannerOf(task).SolveFrom(earlier, grid, typicalCost));
        var search = new LevelSearch(task, grid, relaxed, context) { Effort = Effort };
        ScoredPlan alone = search.Run(earlier.Plan.Schedule);
        return new Branch(task, relaxed, alone, search.Merit!, search.IsMixed, search.IsAccurate);
    }

    /// <summary>Each scenario's own, the last plan's, and the first scenario's with one control at each of its levels.</summary>
    private IEnumerable<Schedule> Openings(Branch[] branches, Schedule earlier)
    {
        Schedule first = branches[0].Alone.Plan.Schedule;
        IEnumerable<Schedule> constant =
            from control in _first.Scenario.Rules.Index()
            from level in control.Item.Levels
            let values = Enumerable.Repeat(level.Value, first.Intervals)
            select new Schedule(first.Times, first.Controls.SetItem(control.Index, [.. values]));
        Schedule[] last = earlier.Intervals > 0 ? [earlier.Between(first.Start, first.End)] : [];
        return branches.Select(branch => branch.Alone.Plan.Schedule).Concat(last).Concat(constant);
    }

    private bool HaveSameOpening(Schedule first, Schedule second, double[] shared)
    {
        return Enumerable.Range(0, shared.Length)
            .All(j => !_first.Scenario.Rules[j].IsStepwise || Opening(first, j).SequenceEqual(Opening(second, j)));

        IEnumerable<(long Tick, double Value)> Opening(Schedule schedule, int j)
        {
            double tick = TimeRounding * schedule.Resolution;
            return FixedLevels.ChangesOf(schedule.Until(shared[j]), j)
                .Select(change => ((long)Math.Round((change.Time - schedule.Start) / tick), change.Value));
        }
    }

    /// <returns>Null unless the mean merit is below the bound.</returns>
    private ScoredPlan[]? SearchAfter(Schedule opening, double[] shared, Branch[] branches, Grid grid, double bound)
    {
        ScoredPlan[] plans = Array.ConvertAll(branches, branch => branch.Alone);
        for (int s = 0; s < plans.Length && ExpectedMerit(plans) < bound; s++)
        {
            Branch branch = branches[s];
            if (!HaveSameOpening(branch.Alone.Plan.Schedule, opening, shared))
            {
                PlanningTask task = FixedLevels.Apply(branch.Task, opening, shared);
                var search = new LevelSearch(task, grid, branch.Relaxed, context, branch.Merit) { Effort = Effort };
                plans[s] = search.Run(branch.Alone.Plan.Schedule);
            }
        }

        return ExpectedMerit(plans) < bound ? plans : null;
    }

    private double ExpectedMerit(ScoredPlan[] plans) =>
        plans.Zip(tree.Weights, (plan, weight) => weight * plan.Merit).Sum();

    private Solution SolveContinuous(Candidate joined, Grid grid, double typicalCost)
    {
        PlanningTask[] tasks =
            [.. tree.Tasks.Select((task, s) => FixedLevels.Apply(task, joined.Plan.Branches[s].Schedule))];
        var planner = new RobustPlanner(tree with { Tasks = tasks }, context.Cancellation);
        return context.Counted(planner.SolveFrom(joined, grid, typicalCost));
    }

    private Solution Simulated(Plan joined, ScoredPlan[] plans)
    {
        var worst = new SimulationResult(
            joined.Schedule.End, [], joined.Cost, ScenarioTree.Worst(plans.Select(plan => plan.Solution.Constraints)));
        return new VerifiedPlan(joined, worst, CostShift: 0).ToSolution(_first.Scenario, Iterations);
    }

    /// <summary>One scenario, with the plan that it would choose alone.</summary>
    private sealed record Branch(
        PlanningTask Task, Solution Relaxed, ScoredPlan Alone, Merit Merit, bool IsMixed, bool IsAccurate);
}

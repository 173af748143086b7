using System.Collections.Immutable;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Levels;

/// <summary>Finds the levels of a task with a fixed final time, given the solution of its relaxation.</summary>
/// <remarks>
/// <list type="number">
/// <item>Evaluate the rest of the last plan, and the relaxed plan rounded under the rules.</item>
/// <item>Shorten the beam's steps until they agree with the independent simulation of the better one.</item>
/// <item>If one pass can choose every control, run a narrow beam and then a wide one, and evaluate their finalists.</item>
/// <item>Otherwise run passes for a few controls at a time, about the best plan so far, until a round gains nothing.</item>
/// </list>
/// </remarks>
internal sealed class LevelSearch
{
    /// <summary>So many steps see the peak of an epidemic to well within a constraint's tolerance.</summary>
    public const int FewestSteps = 100;

    /// <summary>A search that starts from an earlier plan needs only this share of the work.</summary>
    public const double WarmEffort = 0.25;

    // A plan with more intervals than this is searched on a coarser grid, whose steps leave room for a wide beam.
    private const int MostIntervals = 4 * FewestSteps;

    // A wide beam does about this many operations, and ranking a partial plan takes as long as so many of them.
    private const double Work = 1.5e9;
    private const double RankingWork = 2500;

    // A large model may do so many times that work to keep a beam of the width that covers its levels and their durations.
    private const double MostWorkFactor = 20;
    private const int CoveringWidth = 1024;

    // The narrow beam has this share of the width. The widest is for when no plan is feasible although the relaxation is.
    private const double NarrowShare = 1.0 / 16;
    private const double WidestFactor = 8;

    // A plan this near the lower bound, as a share of its cost, leaves a wider beam nothing to gain.
    private const double NegligibleGap = 1e-4;

    // Each round has other offsets and other groups, so one that gains nothing does not yet show that the next will not.
    private const int FewestRounds = 4;
    private const int MostRounds = 8;

    // With continuous controls the solves take most of the time, and each pass does this share of a wide beam's work.
    private const double MixedShare = 1.0 / 8;

    // The first offset of a continuous control is this share of its range, and each round halves it.
    private const double FirstOffset = 0.25;

    // Simulation seldom rejects a finalist, but each costs little. With continuous controls each costs a solve.
    private const int SimulatedFinalists = 64;
    private const int SolvedFinalists = 6;

    // The beam's penalty and the simulation's agree to within this share.
    private const double PenaltyAgreement = 0.01;

    private readonly PlanningTask _task;
    private readonly Solution _relaxed;
    private readonly SearchContext _context;
    private readonly SearchGrid _grid;
    private readonly SequenceEvaluator _evaluator;
    private readonly BatchSimulator _simulator;

    /// <param name="task">The problem.</param>
    /// <param name="grid">The plan's grid, with the required nodes.</param>
    /// <param name="relaxed">The solution of the relaxation, which may have failed.</param>
    /// <param name="context">Solves for continuous controls.</param>
    /// <param name="merit">That of an earlier search, if the two answers are to be compared.</param>
    public LevelSearch(PlanningTask task, Grid grid, Solution relaxed, SearchContext context, Merit? merit = null)
    {
        _task = task;
        _relaxed = relaxed;
        _context = context;
        Grid coarse = grid.Intervals > MostIntervals ? task.WithRequiredNodes(Grid.Uniform(FewestSteps)) : grid;
        _grid = new SearchGrid(task.Decisions(task.LatestEnd), [.. coarse.Times(task.Start, task.LatestEnd)]);
        _evaluator = new SequenceEvaluator(task, grid, Math.Abs(relaxed.Plan?.Cost ?? 0), context, merit);
        _simulator = new BatchSimulator(task, _grid) { StepLength = Duration / FewestSteps };
    }

    /// <summary>Whether the plan has continuous controls that the solver found.</summary>
    public bool IsMixed => _evaluator.IsMixed;

    /// <summary>What the plans were ranked by; null before the search.</summary>
    public Merit? Merit => _evaluator.Merit;

    /// <summary>Whether the search's own simulation was accurate enough to compare plans; false before the search.</summary>
    public bool IsAccurate { get; private set; }

    /// <summary>The share of the usual work that a pass may do.</summary>
    public double Effort { get; init; } = 1;

    private double Duration => _task.LatestEnd - _task.Start;

    private ScoredPlan Best => _evaluator.Best!;

    // A feasible relaxation suggests a feasible plan, but a step of a run cannot wait for the longer search.
    private bool MayFindFeasiblePlan => Best.Penalty > 0 && _relaxed.IsUsable && Effort >= 1;

    /// <param name="earlier">The controls of the last plan, if there is one. The answer is no worse.</param>
    /// <exception cref="NoSolutionException">The model overflows under every plan that was tried.</exception>
    public ScoredPlan Run(Schedule? earlier)
    {
        Schedule?[] starts = [earlier, _relaxed.Plan?.Schedule];
        foreach (Schedule start in starts.OfType<Schedule>().Where(start => start.Intervals > 0))
        {
            _evaluator.Evaluate(start);
        }

        ScoredPlan first = _evaluator.Best ?? FirstConstantPlan();
        var checker = new PlanChecker(_task, SimulationModel.Of(_task.Scenario), _context.Cancellation);
        Plan exact = checker.Simulate(OnGrid(first.Plan)).Plan;
        var steps = new BatchStepSelection(_task, _grid, _simulator, StageEnds);
        IsAccurate = steps.Choose(exact, isStiff: _relaxed.Plan is { Substeps.AreImplicit: true });
        double leastPenalty = _relaxed.IsUsable ? 0 : _evaluator.Score(_relaxed)?.Penalty ?? 0;
        if (!IsMixed && ControlGroups.Of(_grid, round: 0, offsetShare: 0) is [var all])
        {
            SearchJointly(all, leastPenalty);
        }
        else
        {
            SearchInRounds(leastPenalty);
        }

        if (IsMixed && earlier is { Intervals: > 0 })
        {
            _evaluator.EvaluateUnchanged(earlier);
        }

        return IsAccurate ? Best : Best with { Solution = Unproven(Best.Solution) };
    }

    /// <summary>What becomes of a solution whose levels come from a search that was not accurate.</summary>
    public static Solution Unproven(Solution solution) => !solution.IsUsable ? solution : new(SolveStatus.Feasible)
    {
        Plan = solution.Plan,
        Message = "The model's rates are too fast for the search over levels to compare plans accurately.",
        Constraints = solution.Constraints,
        Iterations = solution.Iterations,
    };

    private ScoredPlan FirstConstantPlan()
    {
        ImmutableArray<ControlVariable> controls = _task.Scenario.Controls;
        return Constant(control => control.Min)
            ?? Constant(control => control.Max)
            ?? throw new NoSolutionException(_evaluator.Failure);

        ScoredPlan? Constant(Func<ControlVariable, double> valueOf) =>
            _evaluator.Evaluate(Schedule.Constant(_task.Start, _task.LatestEnd, [.. controls.Select(valueOf)]));
    }

    private void SearchJointly(ControlChoices[] varied, double leastPenalty)
    {
        var pass = new BeamPass(varied, OnGrid(Best.Plan), Merit!, RemainingCostBy(_relaxed.Plan), WidthFor(varied));
        if (RunPass(NarrowShare, leastPenalty) || RunPass(1, leastPenalty) || Best.Penalty == 0)
        {
            return;
        }

        // The last pass looks harder for a feasible plan, or else for the cheapest of those that break the constraints least.
        if (MayFindFeasiblePlan)
        {
            RunPass(WidestFactor, unavoidablePenalty: 0);
        }
        else
        {
            RunPass(WarmEffort, Best.Penalty);
        }

        // The result is true if a wider beam could gain nothing.
        bool RunPass(double share, double unavoidablePenalty)
        {
            BeamSearch beam = BeamOf(pass with
            {
                Width = Math.Max(BatchModel.Lanes, (int)(share * pass.Width)),
                LeastPenalty = unavoidablePenalty,
                MostPenalty = (1 + PenaltyAgreement) * Best.Penalty,
            });
            EvaluateFinalists(beam.Run(SimulatedFinalists));
            double gap = _relaxed.IsUsable ? Best.Merit - _relaxed.Plan!.Cost : double.PositiveInfinity;
            return beam.IsExhaustive || Math.Abs(gap) <= NegligibleGap * Math.Abs(Best.Plan.Cost);
        }
    }

    private void SearchInRounds(double leastPenalty)
    {
        double share = IsMixed ? MixedShare : WarmEffort;
        SearchRound(0, _relaxed.Plan ?? Best.Plan, leastPenalty, FirstOffset, share);
        if (MayFindFeasiblePlan)
        {
            // The continuous controls may have to go all the way to their bounds.
            SearchRound(0, _relaxed.Plan!, leastPenalty, offsetShare: 1, widthShare: 1);
        }

        for (int round = 1; round < MostRounds; round++)
        {
            ScoredPlan before = Best;
            SearchRound(round, before.Plan, before.Penalty, Math.ScaleB(FirstOffset, -round), share);
            if (ReferenceEquals(Best, before) && round + 1 >= FewestRounds)
            {
                return;
            }
        }
    }

    private void SearchRound(int round, Plan from, double leastPenalty, double offsetShare, double widthShare)
    {
        Schedule reference = OnGrid(from);
        Plan? guide = from.HasMultipliers ? from : _relaxed.Plan;
        RemainingCost remaining = RemainingCostBy(guide);
        List<ControlChoices[]> groups = ControlGroups.Of(_grid, round, offsetShare);
        foreach (ControlChoices[] varied in groups)
        {
            int width = Math.Max(BatchModel.Lanes, (int)(widthShare * WidthFor(varied) / groups.Count));
            var pass = new BeamPass(varied, reference, Merit!, remaining, width) { LeastPenalty = leastPenalty };
            List<Finalist> finalists = BeamOf(pass).Run(IsMixed ? SolvedFinalists : SimulatedFinalists);
            if (IsMixed && guide is not null && !pass.Merit.Terms.IsEmpty)
            {
                BeamPass priced = pass with { Merit = pass.Merit.PricedBy(guide), LeastPenalty = 0 };
                finalists.AddRange(BeamOf(priced).Run(SolvedFinalists));
            }

            EvaluateFinalists(finalists);

            // In the first round, the controls that are yet to be searched keep their relaxed values.
            reference = round == 0 && finalists.Count > 0 ? finalists[0].Schedule : OnGrid(Best.Plan);
        }
    }

    private void EvaluateFinalists(List<Finalist> finalists)
    {
        foreach (Finalist finalist in finalists)
        {
            // They come in order, so the first whose simulation bears out the beam is the best.
            if (_evaluator.Evaluate(finalist.Schedule)?.Penalty <= finalist.Penalty && !IsMixed)
            {
                return;
            }
        }
    }

    private BeamSearch BeamOf(BeamPass pass) => new(_grid, _simulator, pass, _context.Cancellation);

    private Schedule OnGrid(Plan plan) => SearchGrid.Average(plan.Schedule, _grid.Times);

    private List<double[]> StageEnds(Plan plan) => _simulator.StageEnds(OnGrid(plan), Merit!, _context.Cancellation);

    private RemainingCost RemainingCostBy(Plan? guide) => new(_task, guide, plan => StageEnds(plan)[^1]);

    /// <summary>The width of a beam that does the allowed work.</summary>
    private int WidthFor(ControlChoices[] varied)
    {
        double branching = 1;
        foreach (ControlChoices control in varied)
        {
            branching *= 1 + ((control.Count - 1.0) / _grid.Decisions.Controls[control.Control].MinBlocks);
        }

        double steps = Math.Max(_grid.Intervals, Duration / _simulator.StepLength);
        double affordable = Work / (branching * ((_grid.Stages * RankingWork) + (steps * _simulator.StepCost)));
        return (int)(Effort * Math.Clamp(CoveringWidth, affordable, MostWorkFactor * affordable));
    }
}

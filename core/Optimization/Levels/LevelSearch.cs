using System.Collections.Immutable;
using EpiMpc.Optimization.Planning;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Levels;

/// <summary>Finds the levels of a task with a fixed final time, given the solution of its relaxation.</summary>
/// <remarks>
/// <list type="number">
/// <item>Judge the rest of the last plan, and the relaxed plan rounded under the rules.</item>
/// <item>Shorten the beam's steps until they agree with the independent simulation of the better one.</item>
/// <item>Run the beam, and judge its finalists. With many stepwise controls, it takes a few at a time.</item>
/// <item>Unless one pass settles the matter, repeat from the best plan until a round gains nothing.</item>
/// </list>
/// </remarks>
internal sealed class LevelSearch
{
    /// <summary>So many steps see the peak of an epidemic to well within a constraint's tolerance.</summary>
    public const int FewestSteps = 100;

    // A plan with more intervals than this is searched on a coarser grid, whose steps leave room for a wide beam.
    private const int MostIntervals = 4 * FewestSteps;

    // The fewest steps must have this relative error. More steps may have more in proportion, since they narrow the beam.
    private const double StepError = 1e-5;
    private const int MostStepHalvings = 10;

    // A pass does about this many operations, and ranking a partial plan takes as long as so many of them.
    private const double Work = 3e8;
    private const double RankingWork = 2500;

    // A narrower beam would have too few cells for each combination of a level and its remaining duration.
    private const int NarrowestBeam = 256;

    // The controls of one pass have at most this many combinations of levels, and so many continuous ones have offsets.
    private const int MostCombinations = 32;
    private const int MostOffsets = 2;
    private const int MostRounds = 6;

    // Simulation seldom rejects a finalist, but each costs little. With continuous controls each costs a solve.
    private const int SimulatedFinalists = 64;
    private const int SolvedFinalists = 4;

    // The first offset of a continuous control is this share of its range, and each round halves it.
    private const double FirstOffset = 0.25;

    // The beam's penalty and the simulation's agree to within this share.
    private const double PenaltyAgreement = 0.01;

    private readonly PlanningTask _task;
    private readonly Solution _relaxed;
    private readonly SearchContext _context;
    private readonly SearchGrid _grid;
    private readonly SequenceJudge _judge;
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
        _judge = new SequenceJudge(task, grid, Math.Abs(relaxed.Plan?.Cost ?? 0), context, merit);
        _simulator = new BatchSimulator(task, _grid) { StepLength = Duration / FewestSteps };
    }

    /// <summary>Whether the plan has continuous controls that the solver found.</summary>
    public bool IsMixed => _judge.IsMixed;

    /// <summary>What the plans were ranked by; null before the search.</summary>
    public Merit? Merit => _judge.Merit;

    /// <summary>The share of the usual work that a pass may do.</summary>
    public double Effort { get; init; } = 1;

    private double Duration => _task.LatestEnd - _task.Start;

    /// <param name="earlier">The controls of the last plan, if there is one. The answer is no worse.</param>
    /// <exception cref="NoSolutionException">The model overflows under every plan that was tried.</exception>
    public JudgedPlan Run(Schedule? earlier)
    {
        foreach (Schedule? start in (Schedule?[])[earlier, _relaxed.Plan?.Schedule])
        {
            _ = start is { Intervals: > 0 } ? _judge.Try(start) : null;
        }

        JudgedPlan first = _judge.Best ?? FirstConstantPlan();
        ShortenSteps(first.Plan);
        double leastPenalty = _relaxed.IsUsable ? 0 : _judge.Judge(_relaxed)?.Penalty ?? 0;
        Plan guide = _relaxed.Plan ?? first.Plan;
        for (int round = 0; round < MostRounds; round++)
        {
            JudgedPlan before = _judge.Best!;
            bool isSettled = Search(round, round == 0 ? guide : before.Plan, round == 0 ? leastPenalty : before.Penalty);
            if (isSettled || (round > 0 && _judge.Best == before))
            {
                break;
            }
        }

        if (IsMixed && earlier is { Intervals: > 0 })
        {
            _judge.Prefer(earlier);
        }

        return _judge.Best!;
    }

    private JudgedPlan FirstConstantPlan()
    {
        var controls = _task.Scenario.Controls;
        return _judge.Try(Schedule.Constant(_task.Start, _task.LatestEnd, [.. controls.Select(control => control.Min)]))
            ?? _judge.Try(Schedule.Constant(_task.Start, _task.LatestEnd, [.. controls.Select(control => control.Max)]))
            ?? throw new NoSolutionException(_judge.Failure);
    }

    private void ShortenSteps(Plan plan)
    {
        Schedule controls = SearchGrid.Average(plan.Schedule, _grid.Times);
        Plan exact = new PlanChecker(_task, SimulationModel.Of(_task.Scenario), _context.Cancellation).Simulate(controls).Plan;
        for (int halving = 0; halving < MostStepHalvings && !(ErrorAgainst(exact) <= Math.ScaleB(StepError, halving)); halving++)
        {
            _simulator.StepLength /= 2;
        }
    }

    /// <summary>The largest error in a state at the end of a stage, against the state's peak.</summary>
    private double ErrorAgainst(Plan exact)
    {
        double[] peaks = [.. exact.States.Select(values => values.Max(Math.Abs))];
        double error = 0;
        foreach ((int stage, double[] states) in _simulator.Follow(exact.Schedule, _judge.Merit!, _context.Cancellation).Index())
        {
            for (int i = 0; i < peaks.Length; i++)
            {
                double difference = Math.Abs(states[i] - exact.States[i][_grid.FirstIntervals[stage + 1]]);
                error = Math.Max(error, peaks[i] > 0 ? difference / peaks[i] : 0);
            }
        }

        return error;
    }

    /// <returns>Whether another round could find nothing new.</returns>
    private bool Search(int round, Plan from, double leastPenalty)
    {
        Schedule reference = SearchGrid.Average(from.Schedule, _grid.Times);
        Plan? guide = IsMixed && from.HasMultipliers ? from : _relaxed.Plan;
        var remaining = new RemainingCost(_task, guide, plan =>
            _simulator.Follow(SearchGrid.Average(plan.Schedule, _grid.Times), _judge.Merit!, _context.Cancellation)[^1]);
        List<ControlChoices[]> groups = Groups(round);
        bool isExhaustive = false;
        foreach (ControlChoices[] varied in groups)
        {
            var pass = new BeamPass(varied, reference, _judge.Merit!, remaining, WidthFor(varied, groups.Count))
            {
                LeastPenalty = leastPenalty,
                MostPenalty = groups.Count == 1 && !IsMixed ? (1 + PenaltyAgreement) * _judge.Best!.Penalty : double.MaxValue,
            };
            var beam = new BeamSearch(_grid, _simulator, pass, _context.Cancellation);
            List<Finalist> finalists = beam.Run(IsMixed ? SolvedFinalists : SimulatedFinalists);
            isExhaustive = beam.IsExhaustive;
            if (IsMixed && guide is not null && !pass.Merit.Terms.IsEmpty)
            {
                BeamPass priced = pass with { Merit = pass.Merit.PricedBy(guide), LeastPenalty = 0 };
                finalists.AddRange(new BeamSearch(_grid, _simulator, priced, _context.Cancellation).Run(SolvedFinalists));
            }

            Judge(finalists);

            // In the first round, the controls that are yet to be searched keep their relaxed values.
            reference = round == 0 && finalists.Count > 0
                ? finalists[0].Schedule
                : SearchGrid.Average(_judge.Best!.Plan.Schedule, _grid.Times);
        }

        return groups.Count == 0 || (groups.Count == 1 && !IsMixed && (isExhaustive || _judge.Best!.Penalty == 0));
    }

    private void Judge(List<Finalist> finalists)
    {
        foreach (Finalist finalist in finalists)
        {
            // They come in order, so the first whose simulation bears out the beam is the best.
            if (_judge.Try(finalist.Schedule)?.Penalty <= finalist.Penalty && !IsMixed)
            {
                return;
            }
        }
    }

    /// <summary>The controls of each pass. They start with another in each round, so that different ones meet.</summary>
    private List<ControlChoices[]> Groups(int round)
    {
        ILookup<bool, ControlChoices> byKind = _grid.Decisions.Controls.Index()
            .Where(each => each.Item.Blocks.Any(block => block.Kind != BlockKind.Fixed))
            .Select(each => new ControlChoices(_grid, each.Index, Math.ScaleB(FirstOffset, -round)))
            .ToLookup(control => control.IsStepwise);
        List<List<ControlChoices>> groups = [];
        int combinations = int.MaxValue;
        foreach (ControlChoices control in Rotated([.. byKind[true]]))
        {
            if ((long)combinations * control.Count > MostCombinations)
            {
                groups.Add([.. Rotated([.. byKind[false]]).Take(MostOffsets)]);
                combinations = 1;
            }

            groups[^1].Add(control);
            combinations *= control.Count;
        }

        return groups.ConvertAll(group => group.OrderBy(control => control.Control).ToArray());

        IEnumerable<ControlChoices> Rotated(ControlChoices[] all) => all.Select((_, i) => all[(i + round) % all.Length]);
    }

    private int WidthFor(ControlChoices[] varied, int groups)
    {
        double branching = 1;
        foreach (ControlChoices control in varied)
        {
            branching *= 1 + ((control.Count - 1.0) / _grid.Decisions.Controls[control.Control].MinBlocks);
        }

        double steps = Math.Max(_grid.Intervals, Duration / _simulator.StepLength);
        double work = branching * ((_grid.Stages * RankingWork) + (steps * BatchModel.Of(_task.Scenario).Operations));
        double passes = groups * (IsMixed ? MostRounds : 1);
        return (int)(Effort * Math.Max(NarrowestBeam, Work / (passes * work)));
    }
}

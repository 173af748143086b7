using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>Makes one control obey its <see cref="ControlBlocks"/>. A stepwise control is relaxed to its range.</summary>
/// <remarks>
/// <list type="number">
/// <item>The first stage of a held block chooses the value, and the others keep it: see <see cref="ControlHolds"/>.</item>
/// <item>With w the value before, a stage that chooses u has the rows ±(u - w) ≤ max_change.</item>
/// <item>Such a stage also has a control s, with the rows ±(u - w) ≤ s, and adds change_cost × s to the cost.</item>
/// </list>
/// A control that is only fixed for a while adds nothing to the compiled problem.
/// </remarks>
internal sealed class ControlDecisions : IProblemFeature
{
    // The barrier leaves a change that is not worth its price at far less than this share of the control's range.
    private const double NegligibleChange = 1e-7;

    // A cold guess uses no more than this share of the largest change, so that it starts inside the limit.
    private const double ColdChangeShare = 0.9;

    // A cold start gives each row this share of its size as a slack, so a magnitude starts that far above its change.
    private const double ColdRoom = 0.01;

    private readonly int _index;
    private readonly Symbol _control;
    private readonly Symbol? _previous;
    private readonly ChangeBound? _limit;
    private readonly ChangeBound? _magnitude;
    private readonly Symbol? _price;

    public ControlDecisions(ProblemBuilder problem, int control, ControlStructure structure)
    {
        _index = control;
        _control = problem.Controls[control];
        _previous = structure.NeedsMemory ? problem.MemoryOf(_control) : null;
        if (structure.LimitsChange)
        {
            _limit = BoundChange(problem, problem.AddParameter());
        }

        if (structure.PricesChange)
        {
            _magnitude = BoundChange(problem, problem.AddControl());
            _price = problem.AddParameter();
            problem.NodeCost += _price.Term * _magnitude.Bound.Term;
        }
    }

    public void Prepare(Attempt attempt)
    {
        ControlRules rules = attempt.Task.Scenario.Rules[_index];
        if (_limit is not null)
        {
            attempt.Parameters[_limit.Bound.Index] = rules.MaxChange;
        }

        if (_magnitude is not null)
        {
            attempt.Parameters[_price!.Index] = rules.ChangeCost;
            attempt.SizeOf(_magnitude.Bound) = attempt.SizeOf(_control);
        }
    }

    public void Start(Attempt attempt)
    {
        if (attempt.Decisions?.Controls[_index] is not { IsFree: false } blocks)
        {
            return;
        }

        double? previous = blocks.Previous;
        if (_previous is not null && previous is not null)
        {
            attempt.ValueOf(_previous, 0) = previous.Value;
        }

        foreach ((Block block, int first, int end) in Stretches(attempt, blocks))
        {
            bool isChosen = block.Kind != BlockKind.Fixed && !IsForced(blocks, previous);
            double value = block.Kind == BlockKind.Fixed ? block.Value : StartingValue(attempt, blocks, first, end, previous);
            for (int stage = first; stage < end; stage++)
            {
                attempt.ValueOf(_control, stage) = value;
                if (stage == first && isChosen)
                {
                    continue;
                }

                // With no change allowed, a later block follows the first, whose value is yet to be chosen.
                bool follows = block.Kind != BlockKind.Fixed && (stage > first || (first > 0 && blocks.Rules.MaxChange == 0));
                attempt.Solver.Problem.TakeOut(stage, _control.Index, keepsValue: follows);
            }

            StartChange(attempt, first, end, value - previous, isChosen);
            previous = value;
        }

        StartChange(attempt, attempt.Intervals, attempt.Intervals + 1, change: null, isChosen: false);
    }

    public bool Finish(Attempt attempt)
    {
        if (attempt.Decisions?.Controls[_index] is not { IsFree: false } blocks)
        {
            return false;
        }

        // A price against chatter is too slight to tell idle changes from those of a control that varies slowly.
        bool hasVariationPrices = !attempt.Guess.VariationPrices.IsEmpty && attempt.Guess.VariationPrices[_index] > 0;
        bool hasChangeCost = _magnitude is not null && !hasVariationPrices;
        double? previous = blocks.Previous;
        foreach ((Block block, int first, int end) in Stretches(attempt, blocks))
        {
            // Sharing a control among parameter scenarios rounds it, which would count as a change of a fixed value.
            double value = block.Kind == BlockKind.Fixed ? block.Value : attempt.ValueOf(_control, first);
            if (block.Kind != BlockKind.Fixed)
            {
                double change = Math.Abs(value - previous ?? double.PositiveInfinity);
                bool isIdleChange = hasChangeCost && change < NegligibleChange * attempt.SizeOf(_control);
                value = Limited(blocks, isIdleChange ? previous!.Value : value, previous, blocks.Rules.MaxChange);
            }

            for (int stage = first; stage < end; stage++)
            {
                attempt.ValueOf(_control, stage) = value;
            }

            if (_magnitude is not null)
            {
                attempt.ValueOf(_magnitude.Bound, first) = Math.Abs(value - previous ?? 0);
            }

            SpreadBoundMultipliers(attempt, first, end);
            previous = value;
        }

        return _magnitude is not null;
    }

    /// <summary>The stages over which the control has one value: a block, or one interval of a free block.</summary>
    private static IEnumerable<(Block Block, int First, int End)> Stretches(Attempt attempt, ControlBlocks blocks)
    {
        int first = 0;
        foreach ((int b, Block block) in blocks.Blocks.Index())
        {
            // The end of the last block moves with a free final time.
            int end = b == blocks.Blocks.Length - 1 ? attempt.Intervals : attempt.NodeAt(block.End);
            while (first < end)
            {
                int next = block.Kind == BlockKind.Free ? first + 1 : end;
                yield return (block, first, next);
                first = next;
            }
        }
    }

    // A value that was really applied may lie so far outside the bounds that only the nearer bound will do.
    private static bool IsForced(ControlBlocks blocks, double? previous) => previous is { } from
        && (blocks.Rules.MaxChange == 0
            || from + blocks.Rules.MaxChange <= blocks.Variable.Min
            || from - blocks.Rules.MaxChange >= blocks.Variable.Max);

    private static double Limited(ControlBlocks blocks, double value, double? previous, double maxChange)
    {
        double from = previous ?? value;
        return Math.Clamp(Math.Clamp(value, from - maxChange, from + maxChange), blocks.Variable.Min, blocks.Variable.Max);
    }

    private ChangeBound BoundChange(ProblemBuilder problem, Symbol bound) => new(
        bound,
        Rise: problem.AddRow(RowKind.AtNodes, _control.Term - _previous!.Term - bound.Term, _control),
        Fall: problem.AddRow(RowKind.AtNodes, _previous.Term - _control.Term - bound.Term, _control));

    // The value is the guess's mean over the stages, and the first of them takes over all their multipliers of the bounds.
    private double StartingValue(Attempt attempt, ControlBlocks blocks, int first, int end, double? previous)
    {
        StageTable table = attempt.Solver.Current.Table;
        (int lower, int upper) = BoundMultipliers(attempt);
        double[] times = attempt.Times;
        double mean = 0;
        double switching = 0;
        for (int stage = first; stage < end; stage++)
        {
            mean += table[stage, _control.Index] * ((times[stage + 1] - times[stage]) / (times[end] - times[first]));
            switching += table[stage, upper] - table[stage, lower];
        }

        table[first, lower] = Math.Max(-switching, 0);
        table[first, upper] = Math.Max(switching, 0);
        double maxChange = blocks.Rules.MaxChange * (attempt.Guess.HasMultipliers ? 1 : ColdChangeShare);
        return Limited(blocks, mean, previous, maxChange);
    }

    // A change is limited and priced at the first stage. If it is given, so is its magnitude, which still has its price.
    private void StartChange(Attempt attempt, int first, int end, double? change, bool isChosen)
    {
        DiscreteProblem problem = attempt.Solver.Problem;
        for (int stage = first; stage < end; stage++)
        {
            bool isOpen = stage == first && isChosen && change is not null;
            _limit?.SetApplies(problem, stage, isOpen);
            if (_magnitude is null)
            {
                continue;
            }

            _magnitude.SetApplies(problem, stage, isOpen);
            attempt.ValueOf(_magnitude.Bound, stage) = stage == first ? Math.Abs(change ?? 0) : 0;
            if (isOpen)
            {
                problem.StepByChange(stage, _control.Index);
                StartMagnitude(attempt, stage, change!.Value);
            }
            else
            {
                problem.TakeOut(stage, _magnitude.Bound.Index, keepsValue: false);
            }
        }
    }

    // At an optimum the multipliers of a rise and a fall add up to the price, and only that of a change which is made counts.
    private void StartMagnitude(Attempt attempt, int stage, double change)
    {
        double range = attempt.SizeOf(_control);
        if (!attempt.Guess.HasMultipliers)
        {
            attempt.ValueOf(_magnitude!.Bound, stage) += ColdRoom * range;
            return;
        }

        int direction = Math.Abs(change) > NegligibleChange * range ? Math.Sign(change) : 0;
        double price = attempt.Parameters[_price!.Index];
        int multipliers = attempt.Solver.Problem.Layout.Multipliers;
        attempt.Solver.Current.Table[stage, multipliers + _magnitude!.Rise.Index] = price * (1 + direction) / 2;
        attempt.Solver.Current.Table[stage, multipliers + _magnitude.Fall.Index] = price * (1 - direction) / 2;
    }

    // A plan keeps multipliers per unit of time, so that they carry over to other grids and other blocks.
    private void SpreadBoundMultipliers(Attempt attempt, int first, int end)
    {
        StageTable table = attempt.Solver.Current.Table;
        (int lower, int upper) = BoundMultipliers(attempt);
        double[] times = attempt.Times;
        for (int stage = end - 1; stage >= first; stage--)
        {
            double share = (times[stage + 1] - times[stage]) / (times[end] - times[first]);
            table[stage, lower] = share * table[first, lower];
            table[stage, upper] = share * table[first, upper];
        }
    }

    private (int Lower, int Upper) BoundMultipliers(Attempt attempt)
    {
        StageLayout layout = attempt.Solver.Problem.Layout;
        return (layout.Multipliers + _index, layout.Multipliers + layout.ControlCount + _index);
    }

    /// <summary>The two rows that keep a change within a bound.</summary>
    private sealed record ChangeBound(Symbol Bound, Symbol Rise, Symbol Fall)
    {
        public void SetApplies(DiscreteProblem problem, int stage, bool applies)
        {
            problem.SetApplies(stage, Rise.Index, applies);
            problem.SetApplies(stage, Fall.Index, applies);
        }
    }
}

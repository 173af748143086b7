using EpiMpc.Scenarios;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Levels;

/// <summary>A control's setting in a stage, and for how many more blocks it must stay. NaN is no setting yet.</summary>
internal readonly record struct Choice(double Value, int BlocksToStay);

/// <summary>
/// What the search may do with one control at the start of each stage. A stepwise control takes a level, under the rules that
/// <see cref="DecisionGrid"/> enforces. A continuous one takes a small offset from a reference
/// plan, which lets the search see how it would make up for a level. The solver later finds its true values.
/// </summary>
internal sealed class ControlChoices
{
    // This is the share of a control's range by which a step may pass max_change through rounding.
    private const double ValueTolerance = 1e-6;

    private readonly ControlBlocks _blocks;
    private readonly int[] _blockOfStage;
    private readonly double[] _values;
    private readonly int _firstHeld;

    /// <param name="grid">The stages.</param>
    /// <param name="control">Which control.</param>
    /// <param name="offsetShare">The offset of a continuous control, as a share of its range.</param>
    public ControlChoices(SearchGrid grid, int control, double offsetShare)
    {
        Control = control;
        _blocks = grid.Decisions.Controls[control];
        _blockOfStage = grid.BlocksOf(control);
        _firstHeld = _blocks.Blocks.TakeWhile(block => block.Kind == BlockKind.Fixed).Count();
        double offset = offsetShare * Range;
        _values = IsStepwise ? [.. _blocks.Rules.Levels.Select(level => level.Value)] : [0, -offset, offset];
    }

    public int Control { get; }

    public bool IsStepwise => _blocks.Rules.IsStepwise;

    /// <summary>The most choices that a stage has.</summary>
    public int Count => _values.Length;

    public Choice First => new(IsStepwise ? _blocks.Previous ?? double.NaN : 0, 0);

    public double ChangeCost => _blocks.Rules.ChangeCost;

    private double Range => _blocks.Variable.Max - _blocks.Variable.Min;

    /// <summary>The control's value under a choice, where the reference plan has this one.</summary>
    public double Applied(double choice, double reference) =>
        IsStepwise ? choice : Math.Clamp(reference + choice, _blocks.Variable.Min, _blocks.Variable.Max);

    /// <summary>Writes what may follow the choice of the stage before, and returns how many there are: at least one.</summary>
    public int Following(Choice last, int stage, Span<Choice> choices)
    {
        int index = _blockOfStage[stage];
        Block block = _blocks.Blocks[index];
        if (stage > 0 && index == _blockOfStage[stage - 1] && block.Kind != BlockKind.Free)
        {
            return Only(last, choices);
        }

        if (block.Kind == BlockKind.Fixed)
        {
            return Only(new Choice(IsStepwise ? block.Value : 0, 0), choices);
        }

        if (last.BlocksToStay > 0)
        {
            return Only(last with { BlocksToStay = last.BlocksToStay - 1 }, choices);
        }

        ControlRules rules = _blocks.Rules;
        bool isFirstChoice = index == _firstHeld && !_blocks.ContinuesFreely;
        int stay = IsStepwise ? _blocks.MinBlocks - 1 : 0;
        int count = 0;
        foreach (double value in _values)
        {
            if (double.IsNaN(last.Value) || Math.Abs(value - last.Value) <= rules.MaxChange + (ValueTolerance * Range))
            {
                choices[count++] = new Choice(value, isFirstChoice || value != last.Value ? stay : 0);
            }
        }

        return count > 0 ? count : Only(new Choice(rules.NearestLevel(last.Value).Value, stay), choices);
    }

    private static int Only(Choice choice, Span<Choice> choices)
    {
        choices[0] = choice;
        return 1;
    }
}

using System.Collections.Immutable;

namespace EpiMpc.Scenarios;

/// <summary>One of the only values that a stepwise control may take. Its name is the user's text, if it has one.</summary>
internal readonly record struct ControlLevel(string? Name, double Value);

/// <summary>How a control may change over time, so that a plan can be enacted. The defaults leave it free.</summary>
internal sealed record ControlRules
{
    public static ControlRules Free { get; } = new();

    /// <summary>The length of the blocks over which it is constant; 0 is free, and null leaves it to the kind of run.</summary>
    public double? Hold { get; init; }

    /// <summary>In increasing order; empty for a continuous control.</summary>
    public ImmutableArray<ControlLevel> Levels { get; init; } = [];

    /// <summary>How long a value stays once it is chosen, unless the horizon ends first.</summary>
    public double MinDuration { get; init; }

    /// <summary>The largest step from one block to the next.</summary>
    public double MaxChange { get; init; } = double.PositiveInfinity;

    /// <summary>What each unit of change adds to the cost.</summary>
    public double ChangeCost { get; init; }

    /// <summary>The value in force at time 0. Without it, the first block is no change.</summary>
    public double? Initial { get; init; }

    /// <summary>How long after its sample a change may take effect.</summary>
    public double Notice { get; init; }

    public bool IsStepwise => !Levels.IsEmpty;

    /// <summary>Whether the scenario says anything that restricts or prices this control's changes.</summary>
    public bool Restricts =>
        Hold > 0 || IsStepwise || MinDuration > 0 || double.IsFinite(MaxChange) || ChangeCost > 0 || Notice > 0;

    /// <summary>The level nearest to a value. The control must be stepwise.</summary>
    public ControlLevel NearestLevel(double value) => Levels.MinBy(level => Math.Abs(level.Value - value));
}

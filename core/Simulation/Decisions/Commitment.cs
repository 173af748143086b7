using System.Collections.Immutable;

namespace EpiMpc.Simulation.Decisions;

/// <summary>From this time on, a control has this value.</summary>
internal readonly record struct Change(double Time, double Value);

/// <summary>What earlier decisions have settled for one control when a plan starts. By default, that is nothing.</summary>
internal sealed record Commitment
{
    public static Commitment None { get; } = new();

    /// <summary>The value in force just before the start, and when it took effect; null if nothing was decided yet.</summary>
    public Change? InForce { get; init; }

    /// <summary>When the first block of the run began; null counts the blocks from the plan's own start.</summary>
    public double? BlockOrigin { get; init; }

    /// <summary>The changes that the last plan made from the start on, in order. Those within the notice stand.</summary>
    public ImmutableArray<Change> Announced { get; init; } = [];

    /// <summary>The announced changes stand at least until this time, whatever the notice.</summary>
    public double FixedUntil { get; init; } = double.NegativeInfinity;
}

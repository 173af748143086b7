using EpiMpc.Scenarios;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Studies.Outcomes;

internal enum MeasureKind
{
    Peak,
    Lowest,
    Final,

    /// <summary>How long a quantity is on the wrong side of its bound.</summary>
    TimeBeyond,
    Total,

    /// <summary>The last value minus the first.</summary>
    Gain,
    Average,

    /// <summary>How long a stepwise control is at one level.</summary>
    TimeAtLevel,
}

/// <summary>One number that a path comes to, in the scenario's own units.</summary>
/// <param name="Kind">How the path is summed up.</param>
/// <param name="Quantity">What is summed up. Its text is the name under which it may have a label.</param>
internal sealed record Measure(MeasureKind Kind, Formula Quantity)
{
    /// <summary>The constraint that it is about, if any.</summary>
    public Constraint? Limit { get; init; }

    /// <summary>Whether it tells what was done, such as doses given, and not what came of it.</summary>
    public bool IsEffort { get; init; }

    /// <summary>The level of a <see cref="MeasureKind.TimeAtLevel"/>.</summary>
    public ControlLevel Level { get; init; }

    /// <summary>The two states of a flow that has no name of its own.</summary>
    public (string From, string To)? Between { get; init; }

    /// <summary>The family whose sum or mean the quantity is, if it is one's.</summary>
    public Total? Over { get; init; }

    /// <summary>The limits whose worst the quantity is, if it is theirs.</summary>
    public LimitGroup? Worst { get; init; }

    /// <summary>The supply whose use the quantity is, if it is one's.</summary>
    public Supply? Supply { get; init; }
}

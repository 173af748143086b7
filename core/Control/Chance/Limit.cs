using System.Collections.Immutable;
using EpiMpc.Scenarios;

namespace EpiMpc.Control.Chance;

/// <summary>An inequality that the chance policy keeps with a probability.</summary>
/// <param name="Index">Its place among the path constraints, followed by the terminal ones.</param>
/// <param name="Constraint">As the scenario has it.</param>
internal sealed record Limit(int Index, Constraint Constraint)
{
    /// <summary>Whether it applies at every moment, as a path constraint or a cap on a <c>peak</c> does.</summary>
    public bool IsContinual { get; init; }

    /// <summary>Whether it is a terminal constraint on what the controls use up.</summary>
    public bool IsStockpile { get; init; }

    /// <summary>By control, whether it may be moved for this limit's sake. A supply is kept only by drawing less on it.</summary>
    public ImmutableArray<bool> IsMovable { get; init; }

    /// <summary>Whether its back-off varies in time.</summary>
    public bool HasKnots { get; init; }

    /// <summary>Whether its sides differ from those that were written.</summary>
    public bool IsRearranged { get; init; }

    /// <summary>1 for an upper bound, and -1 for a lower one.</summary>
    public int Side => Constraint.Relation == Relation.AtMost ? 1 : -1;
}

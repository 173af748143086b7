namespace EpiMpc.Analysis.Arcs;

/// <summary>What decides a control over an arc.</summary>
internal enum ArcKind
{
    Min,
    Max,

    /// <summary>The control keeps a path constraint at its bound.</summary>
    Boundary,

    /// <summary>The control is between its bounds, although the Hamiltonian is linear in it.</summary>
    Singular,

    /// <summary>The control is between its bounds, where the Hamiltonian curves.</summary>
    Interior,
}

/// <summary>A stretch of time over which one rule decides a control. A control's arcs cover the plan without gaps.</summary>
internal sealed record Arc(ArcKind Kind, double Start, double End)
{
    /// <summary>The control's time average; on a bound, the bound itself.</summary>
    public double Level { get; init; }

    /// <summary>The control's least and greatest values, leaving out the grid's ripples at the junctions.</summary>
    public (double Low, double High) Range { get; init; }

    /// <summary>For a boundary arc, the index among the path constraints; its <c>IsMixed</c> tells the two sorts apart.</summary>
    public int? Constraint { get; init; }

    public bool IsAtBound => Kind is ArcKind.Min or ArcKind.Max;
}

namespace EpiMpc.Analysis.Arcs;

/// <summary>Consecutive intervals of one kind, from <c>First</c> up to but not including <c>End</c>.</summary>
internal sealed record Stretch(ArcKind Kind, int? Constraint, int First, int End)
{
    public int Length => End - First;

    public bool IsAtBound => Kind is ArcKind.Min or ArcKind.Max;

    /// <summary>Joins neighbours of the same kind, with any gap between them.</summary>
    public static List<Stretch> Join(IEnumerable<Stretch> stretches)
    {
        List<Stretch> joined = [];
        foreach (Stretch stretch in stretches)
        {
            if (joined is [.., var last] && (last.Kind, last.Constraint) == (stretch.Kind, stretch.Constraint))
            {
                joined[^1] = last with { End = stretch.End };
            }
            else
            {
                joined.Add(stretch);
            }
        }

        return joined;
    }
}

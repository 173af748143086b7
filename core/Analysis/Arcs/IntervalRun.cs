namespace EpiMpc.Analysis.Arcs;

/// <summary>Consecutive intervals of one kind, from <c>First</c> up to but not including <c>End</c>.</summary>
internal sealed record IntervalRun(ArcKind Kind, int? Constraint, int First, int End)
{
    public int Length => End - First;

    public bool IsAtBound => Kind is ArcKind.Min or ArcKind.Max;

    /// <summary>Joins neighbours of the same kind, with any gap between them.</summary>
    public static List<IntervalRun> Join(IEnumerable<IntervalRun> runs)
    {
        List<IntervalRun> joined = [];
        foreach (IntervalRun run in runs)
        {
            if (joined is [.., var last] && last.Kind == run.Kind && last.Constraint == run.Constraint)
            {
                joined[^1] = last with { End = run.End };
            }
            else
            {
                joined.Add(run);
            }
        }

        return joined;
    }
}

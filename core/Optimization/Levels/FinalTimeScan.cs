using EpiMpc.Optimization.Planning;

namespace EpiMpc.Optimization.Levels;

/// <summary>Finds a free final time for a plan of levels, by a quick search at each of many fixed ones.</summary>
/// <remarks>
/// The least merit jumps wherever another sequence becomes feasible, so no slope leads to the best time. The whole range is
/// scanned, and the spacing is then halved again and again about the best time so far.
/// </remarks>
internal sealed class FinalTimeScan(PlanningTask task, Grid grid, Solution relaxed, SearchContext context)
{
    private const int ScannedTimes = 16;

    // Ten halvings place the time to a part in 16,000 of the range.
    private const int Halvings = 10;

    // All the quick searches together do about the work of a full one.
    private const double QuickEffort = 1.0 / 32;

    // A plan of no length would have no grid, so it keeps at least this share of the longest.
    private const double ShortestShare = 1e-6;

    private Merit? _merit;
    private ScoredPlan? _best;

    private double Earliest => Math.Max(task.EarliestEnd, task.Start + (ShortestShare * (task.LatestEnd - task.Start)));

    /// <param name="earlier">The last plan, if there is one. The answer is no worse.</param>
    /// <exception cref="NoSolutionException">The model overflows under every plan that was tried.</exception>
    public ScoredPlan Run(Plan? earlier)
    {
        foreach (Plan start in new[] { earlier, relaxed.Plan }.OfType<Plan>())
        {
            Search(start.Schedule.End, start, QuickEffort);
        }

        double spacing = (task.LatestEnd - Earliest) / ScannedTimes;
        for (int point = task.EarliestEnd > task.Start ? 0 : 1; point <= ScannedTimes; point++)
        {
            Search(Earliest + (point * spacing), _best?.Plan, QuickEffort);
        }

        for (int halving = 0; halving < Halvings; halving++)
        {
            spacing /= 2;
            double centre = _best!.Plan.Schedule.End;
            Search(centre - spacing, _best.Plan, QuickEffort);
            Search(centre + spacing, _best.Plan, QuickEffort);
        }

        Search(_best!.Plan.Schedule.End, _best.Plan, earlier is null ? 1 : LevelSearch.WarmEffort);
        return _best;
    }

    private void Search(double end, Plan? from, double effort)
    {
        end = Math.Clamp(end, Earliest, task.LatestEnd);
        PlanningTask ending = task with { EarliestEnd = end, LatestEnd = end };
        var search = new LevelSearch(ending, ending.WithRequiredNodes(grid), relaxed, context, _merit) { Effort = effort };
        ScoredPlan found = search.Run(from?.Schedule);
        _merit = search.Merit;
        _best = found.Merit >= _best?.Merit ? _best : found;
    }
}

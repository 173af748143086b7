using System.Collections.Immutable;

namespace EpiMpc.Analysis.Pareto;

/// <summary>Sorts solved points into those on the front and those that another beats.</summary>
internal static class Dominance
{
    /// <param name="byTime">The points, from the earliest to the latest.</param>
    /// <param name="tolerance">How far above the convex hull a cost must be to count as a hollow.</param>
    /// <returns>Both lists, from the latest to the earliest.</returns>
    public static (ImmutableArray<FrontPoint> Kept, ImmutableArray<FrontPoint> Dominated) Split(
        IEnumerable<FrontPoint> byTime, double tolerance)
    {
        List<FrontPoint> kept = [];
        List<FrontPoint> dominated = [];
        foreach (FrontPoint point in byTime)
        {
            (kept.Count == 0 || point.Cost < kept[^1].Cost ? kept : dominated).Add(point);
        }

        // Andrew's monotone chain gives the lower convex hull.
        List<FrontPoint> hull = [];
        foreach (FrontPoint point in kept)
        {
            while (hull.Count > 1 && HeightAbove(hull[^2], point, hull[^1]) >= 0)
            {
                hull.RemoveAt(hull.Count - 1);
            }

            hull.Add(point);
        }

        int next = 1;
        for (int k = 1; k < kept.Count; k++)
        {
            next += kept[k].FinalTime > hull[next].FinalTime ? 1 : 0;
            kept[k] = kept[k] with { IsSupported = HeightAbove(hull[next - 1], hull[next], kept[k]) <= tolerance };
        }

        return ([.. Enumerable.Reverse(kept)], [.. Enumerable.Reverse(dominated)]);
    }

    private static double HeightAbove(FrontPoint from, FrontPoint to, FrontPoint point) =>
        point.Cost - double.Lerp(from.Cost, to.Cost, (point.FinalTime - from.FinalTime) / (to.FinalTime - from.FinalTime));
}

namespace EpiMpc.Analysis.Necessary;

/// <summary>Where the multiplier of a constraint on states is concentrated, so that the costates jump.</summary>
/// <param name="Constraint">The index among the path constraints.</param>
/// <param name="Time">The time of the jump.</param>
/// <param name="Size">The costates rise by this times the constraint's gradient.</param>
/// <param name="Intervals">The intervals over which the grid has spread it.</param>
internal sealed record CostateJump(int Constraint, double Time, double Size, int[] Intervals)
{
    // The grid spreads an impulse over fewer than this many intervals.
    private const int Widest = 3;

    // An impulse is this many times the multiplier on the intervals beyond that.
    private const double PeakRatio = 5;

    // It is worth reporting if it is these shares of the constraint's whole multiplier and, in its effect, of the cost.
    private const double MinShareOfMultiplier = 0.01;
    private const double MinShareOfCost = 1e-4;

    public static IEnumerable<CostateJump> Find(SimulatedPlan simulated, Extremal extremal, int constraint)
    {
        double[] masses = [.. extremal.Intervals.Select((interval, k) => interval.Multipliers[constraint] * simulated.Length(k))];
        double least = Math.Max(
            MinShareOfMultiplier * masses.Sum(),
            MinShareOfCost * simulated.CostSize / simulated.Activity.ConstraintSizes[constraint]);

        // A density, however steep, is of a like size a few intervals away on at least one side.
        bool IsPeak(int k) => masses[k] > least
            && masses[k] > PeakRatio * Math.Max(masses.ElementAtOrDefault(k - Widest), masses.ElementAtOrDefault(k + Widest));
        for (int k = 0; k < masses.Length; k++)
        {
            int[] spread = [.. Enumerable.Range(k, masses.Length - k).TakeWhile(IsPeak)];
            if (spread.Length > 0)
            {
                double size = spread.Sum(at => masses[at]);
                double time = spread.Sum(at => masses[at] * simulated.Plan.Schedule.Times[at + 1]) / size;
                yield return new CostateJump(constraint, time, size, spread);
                k += spread.Length;
            }
        }
    }
}

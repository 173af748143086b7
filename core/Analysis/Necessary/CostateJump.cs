namespace EpiMpc.Analysis.Necessary;

/// <summary>Where the multiplier of a constraint on states is concentrated, so that the costates jump.</summary>
/// <param name="Constraint">The index among the path constraints.</param>
/// <param name="Time">When.</param>
/// <param name="Size">The costates rise by this times the constraint's gradient.</param>
/// <param name="Intervals">The intervals over which the grid has spread it.</param>
internal sealed record CostateJump(int Constraint, double Time, double Size, int[] Intervals)
{
    private const int Widest = 3;

    public static IEnumerable<CostateJump> Find(SimulatedPlan evidence, Extremal extremal, int constraint)
    {
        double[] masses = [.. extremal.Passages.Select((passage, k) => passage.Multipliers[constraint] * evidence.Length(k))];
        double least = Math.Max(0.01 * masses.Sum(), 1e-4 * evidence.CostSize / evidence.Activity.ConstraintSizes[constraint]);

        // A density, however steep, is of a like size a few intervals away on at least one side.
        bool IsPeak(int k) => masses[k] > least
            && masses[k] > 5 * Math.Max(masses.ElementAtOrDefault(k - Widest), masses.ElementAtOrDefault(k + Widest));
        for (int k = 0; k < masses.Length; k++)
        {
            int[] spread = [.. Enumerable.Range(k, masses.Length - k).TakeWhile(IsPeak)];
            if (spread.Length > 0)
            {
                double size = spread.Sum(at => masses[at]);
                double time = spread.Sum(at => masses[at] * evidence.Simulated.Schedule.Times[at + 1]) / size;
                yield return new CostateJump(constraint, time, size, spread);
                k += spread.Length;
            }
        }
    }
}

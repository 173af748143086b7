namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// Weighs the violations of an indexed limit that cannot be kept. At the full price, every region would do all that it can to
/// reduce a small neighbour's excess slightly. So each broken element is weighted by its share of its family's bounds, which
/// makes a missing bed count the same in every region.
/// </summary>
internal static class ViolationWeights
{
    /// <summary>The weight of each constraint that has a family and is broken where the problem was last simulated.</summary>
    public static Dictionary<int, double> Of(ReducedProblem problem)
    {
        Dictionary<int, double> weights = [];
        if (problem.Scenario.Dimensions.Count == 0)
        {
            return weights;
        }

        Dictionary<int, double> sizes = [];
        HashSet<int> broken = [];
        foreach ((SimulatedRow row, double excess) in problem.Rows.Zip(problem.Excesses))
        {
            // A supply keeps its full price.
            int limit = row.Origin.Constraint;
            if (problem.Model.IsSupply(limit))
            {
                continue;
            }

            sizes[limit] = Math.Max(sizes.GetValueOrDefault(limit), Math.Abs(row.Origin.Size));
            if (row.IsBrokenBy(excess))
            {
                broken.Add(limit);
            }
        }

        foreach (IGrouping<int, int> family in sizes.Keys.GroupBy(limit => LineOf(problem, limit)))
        {
            double total = family.Sum(limit => sizes[limit]);
            bool hasSeveral = family.Count() > 1;
            foreach (int limit in family.Where(limit => hasSeveral && broken.Contains(limit)))
            {
                weights[limit] = sizes[limit] / total;
            }
        }

        return weights;
    }

    // The elements of a family come from one line of the scenario.
    private static int LineOf(ReducedProblem problem, int limit)
    {
        int peak = limit - problem.Model.Constraints.Length;
        return peak >= 0
            ? problem.Scenario.Functionals[problem.Model.Peaks[peak]].Operand.Line
            : problem.Model.Constraints[limit].Line;
    }
}

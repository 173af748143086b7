namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// Prices the elements of an indexed limit that cannot be kept. At the full price, every region would do all that it can to trim
/// a small neighbour's excess by a hair. So each such element counts by its share of the family's bounds, as a bed does among
/// beds.
/// </summary>
internal static class LostLimits
{
    /// <summary>
    /// By constraint, the share of each one that is broken where the problem was last simulated, if it has a family.
    /// </summary>
    public static Dictionary<int, double> Shares(ReducedProblem problem)
    {
        var limits = problem.Rows.Zip(problem.Excesses, (row, excess) => (row.Origin, IsBroken: row.IsBrokenBy(excess)))
            .GroupBy(row => row.Origin.Constraint)
            .Where(rows => problem.Model.Constraints.ElementAtOrDefault(rows.Key) is not { IsMixed: true })
            .Select(
                rows => (rows.Key, Size: rows.Max(row => Math.Abs(row.Origin.Size)), IsBroken: rows.Any(row => row.IsBroken)));
        return limits.GroupBy(limit => LineOf(problem, limit.Key))
            .Where(family => family.Count() > 1 && problem.Scenario.Dimensions.Count > 0)
            .SelectMany(family =>
            {
                double total = family.Sum(limit => limit.Size);
                return family.Where(limit => limit.IsBroken).Select(limit => (limit.Key, limit.Size / total));
            })
            .ToDictionary();
    }

    // The elements of a family come from one line of the scenario.
    private static int LineOf(ReducedProblem problem, int limit) => limit - problem.Model.Constraints.Length is >= 0 and var peak
        ? problem.Scenario.Functionals[problem.Model.Peaks[peak]].Operand.Line
        : problem.Model.Constraints[limit].Line;
}

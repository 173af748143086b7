using System.Globalization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>The message of an infeasible solve.</summary>
internal static class MissedConstraints
{
    /// <summary>Names each with its time and its shortfall. Of an indexed model, it names only the worst.</summary>
    public static string Describe(Scenario scenario, SimulationResult result)
    {
        const int MostNamed = 3;
        ConstraintOutcome[] misses = [.. result.Constraints.Where(outcome => !outcome.IsMet)];
        if (misses.Length <= MostNamed || scenario.Dimensions.Count == 0)
        {
            return string.Join("; ", misses.Select(DescribeOne));
        }

        IEnumerable<string> worst = misses.OrderByDescending(miss => miss.Severity).Take(MostNamed).Select(DescribeOne);
        return $"{string.Join("; ", worst)}; and {misses.Length - MostNamed} more";

        string DescribeOne(ConstraintOutcome miss) => string.Create(
            CultureInfo.InvariantCulture,
            $"{scenario.Origin}:{miss.Constraint.Line}: '{miss.Constraint.Text}' cannot be met: "
            + $"the closest plan misses it by {miss.Excess:G5} at t = {miss.Time:G6} "
            + $"({miss.Quantity:G6} against {miss.Bound:G6})");
    }
}

using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Reduced;

/// <summary>A <c>peak</c> is a decision that bounds its operand at every node, as in <see cref="PeakBound"/>.</summary>
internal static class PeakDecisions
{
    // A bound that is lowered to its peak may raise the cost, or a row, by this share through rounding.
    private const double Tolerance = 1e-3;

    /// <summary>Sets each bound to the peak of the point that was last simulated, and takes that for its size.</summary>
    public static void Measure(ReducedProblem problem, double[] point)
    {
        foreach ((int _, int decision, double peak, double least) in Peaks(problem))
        {
            problem.Space.ScalePeak(decision, peak == 0 ? 1 : Math.Abs(peak), least);
            point[decision] = peak / problem.Space[decision].Scale;
        }
    }

    /// <summary>Checks that nothing is gained by a bound above its peak, at the point that was last simulated.</summary>
    /// <exception cref="ScenarioException">The cost or a constraint rewards a higher peak.</exception>
    public static void RequireTight(ReducedProblem problem, double[] point)
    {
        double cost = problem.Cost;
        double[] excesses = [.. problem.Excesses];
        double[] lowered = [.. point];
        int? loosest = null;
        foreach ((int functional, int decision, double peak, double _) in Peaks(problem))
        {
            double tight = peak / problem.Space[decision].Scale;
            if (tight < point[decision] - Tolerance)
            {
                lowered[decision] = tight;
                loosest ??= functional;
            }
        }

        if (loosest is null)
        {
            return;
        }

        bool isWorse = !problem.TrySimulate(lowered)
            || problem.Cost > cost + (Tolerance * Math.Abs(cost))
            || problem.Excesses.Zip(excesses).Any(row => row.First > Math.Max(0, row.Second) + Tolerance)
            || problem.LinearRows.Any(row => row.At(lowered) > Math.Max(0, row.At(point)) + Tolerance);
        if (isWorse)
        {
            throw PeakBound.Refusal(problem.Scenario, loosest.Value);
        }

        problem.TrySimulate(point);
    }

    /// <summary>Each peak of each branch, with the least that it can be.</summary>
    private static IEnumerable<(int Functional, int Decision, double Peak, double Least)> Peaks(ReducedProblem problem)
    {
        ShootingModel model = problem.Model;
        foreach ((int branch, Shooting shooting) in problem.Branches.Index())
        {
            Scenario scenario = problem.Tree.Tasks[branch].Scenario;
            foreach ((int p, int f) in model.Peaks.Index())
            {
                int input = scenario.Controls.Length + p;
                int watched = model.PathLimits.Length + p;
                double least = scenario.Past.IsEmpty ? double.NegativeInfinity : scenario.Past[f];
                double atStart = OperandAt(0, atEnd: false);

                // Unless the operand has a control in it, its first value cannot be changed either.
                least = model.DirectInputs[watched].Length == 1 ? Math.Max(least, atStart) : least;
                double later = Enumerable.Range(0, shooting.Intervals).Max(k => OperandAt(k, atEnd: true));
                yield return (f, problem.Space.At(branch, 0, input), Math.Max(later, Math.Max(least, atStart)), least);

                double OperandAt(int interval, bool atEnd) =>
                    shooting.Path.Inputs(0)[input] + shooting.Path.Outputs[shooting.Path.FirstWatched(interval, atEnd) + watched];
            }
        }
    }
}

using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.Planning.SingleGrid;

/// <summary>
/// Estimates how far smoothing has moved an answer, without solving again. With the kinks sharp, the answer has another cost
/// and leaves defects d. To first order the cost of its controls then differs by that change plus the sum of λ' d,
/// and its states by the defects as the linearised dynamics carry them on.
/// </summary>
internal static class SmoothingError
{
    // The kinks are made this much sharper, and not exact, which keeps their derivatives finite.
    private const double Sharpening = 1e-4;

    // A root of a control that rests at zero is all smoothing. At this power of the factor, that is lost in a negligible cost.
    private const double RootPower = 4;

    // A widened supply wastes a little all along its tail, so its error is always a loss. It is held ten times as low.
    private const double SupplyWeight = 10;

    // Verification allows the states and the constraints ten times the error that it allows the cost.
    private const double StateWeight = 0.1;

    /// <summary>Measures a converged attempt, and leaves its kinks sharp.</summary>
    /// <returns>The largest relative error of the cost, the states and the constraints.</returns>
    public static double Measure(Attempt attempt)
    {
        InteriorPointSolver solver = attempt.Solver;
        StageLayout layout = solver.Problem.Layout;
        double smoothedCost = solver.Current.Cost;
        ScaleWidths(attempt, Sharpening);
        if (!double.IsFinite(solver.Current.Cost))
        {
            // An empty stock can be rounded to beyond the pole of a sharp supply. The plan's simulation must then judge alone.
            ScaleWidths(attempt, 1 / Sharpening);
            return 0;
        }

        StageTable table = solver.Current.Table;
        double costError = solver.Current.Cost - smoothedCost;
        double stateError = solver.Current.LargestInfeasibility;
        double[] drift = new double[layout.StateCount];
        double[] before = new double[drift.Length];
        for (int stage = 0; stage < attempt.Intervals; stage++)
        {
            drift.CopyTo(before, 0);
            for (int i = 0; i < drift.Length; i++)
            {
                drift[i] = table[stage, layout.Defects + i];
                costError += table[stage, layout.Costates + i] * drift[i];
                for (int j = 0; j < drift.Length; j++)
                {
                    drift[i] += solver.Problem.Newton[stage, layout.Jacobian + (i * layout.VariableCount) + j] * before[j];
                }

                stateError = Math.Max(stateError, Math.Abs(drift[i]) / solver.Scaling.Variables[i]);
            }
        }

        costError *= attempt.Formulation.Kinks.PoleDistances.Count > 0 ? SupplyWeight : 1;
        return Math.Max(Math.Abs(costError) / solver.Current.CostSize, StateWeight * stateError);
    }

    private static void ScaleWidths(Attempt attempt, double factor)
    {
        foreach ((int place, Symbol width) in attempt.Formulation.Widths.Index())
        {
            attempt.Parameters[width.Index] *= attempt.Formulation.Kinks.IsRoot(place) ? Math.Pow(factor, RootPower) : factor;
        }

        attempt.Solver.Problem.SetParameters(attempt.Parameters);
        attempt.Solver.Current.Evaluate();
    }
}

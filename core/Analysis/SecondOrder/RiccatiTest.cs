using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.Switching;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using MathNet.Numerics.LinearAlgebra;
using static EpiMpc.Analysis.SecondOrder.Matrices;

namespace EpiMpc.Analysis.SecondOrder;

/// <summary>
/// The test for smooth controls: the strict Legendre-Clebsch condition, and a Riccati equation that stays bounded from the
/// final time back to the start. Controls at a bound are left out, and constraints are held by a penalty, which can only
/// understate the curvature along them.
/// </summary>
internal sealed class RiccatiTest(Scenario scenario, Plan plan, ActiveSet activeSet, CancellationToken cancellation)
{
    /// <summary>A verdict must survive this change in the curvature by the controls, which covers the grid's error.</summary>
    private const double Margin = 0.01;

    // A scaled eigenvalue must be above the first to count as positive, and below the second to count as negative.
    private const double PositiveEigenvalue = 1e-9;
    private const double NegativeEigenvalue = -1e3 * PositiveEigenvalue;

    // Any penalty that gives a bounded solution proves the test, and a mild one loses the fewest digits, so it goes first.
    private const double MildPenalty = 1e3;
    private const double StiffPenalty = 1e7;

    // To refute the test, a descent direction must respect the constraints, which takes the stiffest penalty.
    private const double RefutingPenalty = 1e9;

    private readonly SecondVariation _variation = new(new SwitchingModel(scenario), plan, activeSet, withParameters: false);

    public SecondOrderVerdict Run()
    {
        string? doubt = Sweep(isStrict: true, MildPenalty) is null ? null : Sweep(isStrict: true, StiffPenalty);
        if (doubt is null)
        {
            return Conclude(
                Verdict.Holds, "the strict Legendre-Clebsch condition holds and the Riccati equation has a bounded solution");
        }

        // A penalty holds a constraint on states too loosely to show that a descent direction respects it.
        bool restsOnStates = scenario.PathConstraints.Index().Any(path => !path.Item.IsMixed
            && Enumerable.Range(0, plan.Schedule.Intervals).Any(k => activeSet.OfPath(path.Index, k) != LimitStatus.Inactive));
        return !restsOnStates && Sweep(isStrict: false, RefutingPenalty) is { } refutation
            ? Conclude(Verdict.Fails, refutation)
            : Conclude(Verdict.Undecided, $"{doubt}, but no change was shown to lower the cost");

        static SecondOrderVerdict Conclude(Verdict verdict, string reason) => new(verdict, SecondOrderTest.Riccati, reason);
    }

    /// <summary>A strict sweep takes every doubt against the plan, and the other kind in its favour.</summary>
    /// <returns>What went wrong, or null.</returns>
    private string? Sweep(bool isStrict, double penalty)
    {
        int[] states = [.. Enumerable.Range(0, _variation.StateCount)];
        (Matrix<double> value, Matrix<double> terminal) = _variation.AtEnd();
        value += Penalty(terminal, c => IsHeld(activeSet.OfTerminal(c)), penalty);
        for (int k = plan.Schedule.Intervals - 1; k >= 0; k--)
        {
            cancellation.ThrowIfCancellationRequested();
            string when = $"at t = {UserText.Number(Math.Round(plan.Schedule.Times[k + 1], 3))}";
            double length = (plan.Schedule.Times[k + 1] - plan.Schedule.Times[k]) / plan.Schedule.End;
            int[] free = [.. Enumerable.Range(0, scenario.Controls.Length)
                .Where(j => !IsHeld(activeSet.OfControl(j, k))).Select(j => states.Length + j)];
            (Matrix<double> hessian, Matrix<double> rates, Matrix<double> path, _) = _variation.Along(k);
            Array.ForEach(free, j => hessian[j, j] += (isStrict ? -Margin : Margin) * Math.Abs(hessian[j, j]));
            hessian += Penalty(path, c => scenario.PathConstraints[c].IsMixed && IsHeld(activeSet.OfPath(c, k)), penalty);
            value += Penalty(path, c => !scenario.PathConstraints[c].IsMixed && IsHeld(activeSet.OfPath(c, k)), penalty * length);

            value = StepBack(value, Exponential(length / 2 * rates), length * hessian);
            if (!value.ForAll(double.IsFinite))
            {
                return isStrict ? $"the second derivatives are not finite {when}" : null;
            }

            if (FailsDefiniteness(Part(hessian, free, free)))
            {
                return $"the strict Legendre-Clebsch condition is not met {when}";
            }

            if (FailsDefiniteness(Part(value, free, free) / length))
            {
                return $"the solution of the Riccati equation escapes {when}, a conjugate point";
            }

            Eliminate(value, states, free);
        }

        return activeSet.IsFinalTimeInterior && FailsDefiniteness(Part(value, [states[^1]], [states[^1]]))
            ? "the cost does not curve upwards in the final time"
            : null;

        bool IsHeld(LimitStatus status) => isStrict ? status == LimitStatus.StronglyActive : status != LimitStatus.Inactive;

        bool FailsDefiniteness(Matrix<double> matrix) => matrix.RowCount > 0
            && matrix.Evd(Symmetricity.Symmetric).EigenValues.Min(root => root.Real)
                < (isStrict ? PositiveEigenvalue : NegativeEigenvalue);
    }
}

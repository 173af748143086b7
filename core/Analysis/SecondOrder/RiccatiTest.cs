using EpiMpc.Analysis.Sensitivity;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using MathNet.Numerics.LinearAlgebra;

namespace EpiMpc.Analysis.SecondOrder;

/// <summary>
/// The test for smooth controls: the strict Legendre-Clebsch condition, and a Riccati equation that stays bounded from the
/// final time back to the start. Controls at a bound are left out, and constraints are held by a penalty, which can only
/// understate the curvature along them.
/// </summary>
internal sealed class RiccatiTest(Scenario scenario, Plan plan, BindingSet binding, CancellationToken cancellation)
{
    /// <summary>A verdict must survive this change in the curvature by the controls, which covers the grid's error.</summary>
    private const double Margin = 0.01;

    private const double Flat = 1e-9;

    private readonly SecondVariation _variation = new(scenario, plan, binding);

    public SecondOrderVerdict Run()
    {
        string? doubt = Sweep(isStrict: true, penalty: 1e3) is null ? null : Sweep(isStrict: true, penalty: 1e7);
        if (doubt is null)
        {
            return Say(Verdict.Holds, "the strict Legendre-Clebsch condition holds and the Riccati equation has a bounded solution");
        }

        // A penalty holds a constraint on states too loosely to show that a descent direction respects it.
        bool restsOnStates = scenario.PathConstraints.Index().Any(path => !path.Item.IsMixed
            && Enumerable.Range(0, plan.Schedule.Intervals).Any(k => binding.OfPath(path.Index, k) != Contact.Clear));
        return !restsOnStates && Sweep(isStrict: false, penalty: 1e9) is { } breach
            ? Say(Verdict.Fails, breach)
            : Say(Verdict.Undecided, $"{doubt}, but no change was shown to lower the cost");

        static SecondOrderVerdict Say(Verdict verdict, string reason) => new(verdict, SecondOrderTest.Riccati, reason);
    }

    private static Matrix<double> Part(Matrix<double> matrix, int[] rows, int[] columns) =>
        CreateMatrix.Dense(rows.Length, columns.Length, (i, j) => matrix[rows[i], columns[j]]);

    private static Matrix<double> Exponential(Matrix<double> matrix)
    {
        int halvings = (int)Math.Clamp(Math.Ceiling(Math.Log2(20 * matrix.InfinityNorm())), 0, 60);
        Matrix<double> small = matrix / Math.Pow(2, halvings), square = small * small;
        Matrix<double> result = CreateMatrix.DenseIdentity<double>(matrix.RowCount) + small + (square / 2) + (square * small / 6);
        return Enumerable.Range(0, halvings).Aggregate(result, (power, _) => power * power);
    }

    private static Matrix<double> Penalty(Matrix<double> constraints, Func<int, bool> isHeld, double weight) =>
        constraints.EnumerateRows().Where((_, c) => isHeld(c)).Aggregate(
            CreateMatrix.Dense<double>(constraints.ColumnCount, constraints.ColumnCount),
            (sum, row) => sum + row.OuterProduct(weight * row));

    /// <summary>A strict sweep takes every doubt against the plan, and the other kind in its favour.</summary>
    /// <returns>What went wrong, or null.</returns>
    private string? Sweep(bool isStrict, double penalty)
    {
        int[] states = [.. Enumerable.Range(0, _variation.StateCount)];
        (Matrix<double> value, Matrix<double> terminal) = _variation.AtEnd();
        value += Penalty(terminal, c => IsHeld(binding.OfTerminal(c)), penalty);
        for (int k = plan.Schedule.Intervals - 1; k >= 0; k--)
        {
            cancellation.ThrowIfCancellationRequested();
            string when = $"at t = {UserText.Number(Math.Round(plan.Schedule.Times[k + 1], 3))}";
            double length = (plan.Schedule.Times[k + 1] - plan.Schedule.Times[k]) / plan.Schedule.End;
            int[] free = [.. Enumerable.Range(0, scenario.Controls.Length)
                .Where(j => !IsHeld(binding.OfControl(j, k))).Select(j => states.Length + j)];
            (Matrix<double> hessian, Matrix<double> rates, Matrix<double> path) = _variation.Along(k);
            Array.ForEach(free, j => hessian[j, j] += (isStrict ? -Margin : Margin) * Math.Abs(hessian[j, j]));
            hessian += Penalty(path, c => scenario.PathConstraints[c].IsMixed && IsHeld(binding.OfPath(c, k)), penalty);
            value += Penalty(path, c => !scenario.PathConstraints[c].IsMixed && IsHeld(binding.OfPath(c, k)), penalty * length);

            Matrix<double> half = Exponential(length / 2 * rates);
            value = half.TransposeThisAndMultiply((half.TransposeThisAndMultiply(value * half) + (length * hessian)) * half);
            if (!value.ForAll(double.IsFinite))
            {
                return isStrict ? $"the second derivatives are not finite {when}" : null;
            }

            Matrix<double> reduced = Part(value, states, states);
            if (free.Length > 0)
            {
                Matrix<double> pivot = Part(value, free, free), coupling = Part(value, free, states);
                if (IsBreach(Part(hessian, free, free)))
                {
                    return $"the strict Legendre-Clebsch condition is not met {when}";
                }

                if (IsBreach(pivot / length))
                {
                    return $"the solution of the Riccati equation escapes {when}, a conjugate point";
                }

                reduced -= coupling.TransposeThisAndMultiply(pivot.Solve(coupling));
            }

            value.Clear();
            value.SetSubMatrix(0, 0, (reduced + reduced.Transpose()) / 2);
        }

        return binding.IsFinalTimeInterior && IsBreach(Part(value, [states[^1]], [states[^1]]))
            ? "the cost does not curve upwards in the final time"
            : null;

        bool IsHeld(Contact contact) => isStrict ? contact == Contact.Binding : contact != Contact.Clear;

        bool IsBreach(Matrix<double> matrix) =>
            matrix.Evd(Symmetricity.Symmetric).EigenValues.Min(root => root.Real) < (isStrict ? Flat : -1e3 * Flat);
    }
}

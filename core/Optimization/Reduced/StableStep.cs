using EpiMpc.Numerics;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Reduced;

/// <summary>Finds the longest classical Runge-Kutta step for a model whose Jacobian is too large to form.</summary>
internal static class StableStep
{
    // The method is stable up to a step of 2.78 over the fastest rate, and the rates may yet grow along the plan.
    private const double StepTimesRate = 2;

    // The rate is needed to within a few tenths, which power iteration soon gives.
    private const int PowerIterations = 24;

    /// <returns>Infinity if nothing changes in proportion to a state.</returns>
    public static double Of(PlanningTask task) => Math.Min(At(task, control => control.Min), At(task, control => control.Max));

    /// <summary>The longest step while the controls have given values.</summary>
    public static double At(PlanningTask task, Func<ControlVariable, double> valueOf)
    {
        ShootingModel model = ShootingModel.Of(task.Scenario);
        var rates = new AdjointRunner(model.Rates, model.States, SymbolicModel.ParameterValues(task.Scenario));
        return StepTimesRate / Rate(task, rates, valueOf);
    }

    // The adjoint multiplies by the transposed Jacobian, which has the same eigenvalues. Only the later growth counts, since
    // the first reflects the states' units.
    private static double Rate(PlanningTask task, AdjointRunner rates, Func<ControlVariable, double> valueOf)
    {
        task.Scenario.Controls.Select(valueOf).ToArray().CopyTo(rates.Arguments);
        Span<double> vector = rates.Weights[..task.State.Length];
        for (int i = 0; i < vector.Length; i++)
        {
            vector[i] = Math.Cos(i * i);
        }

        double logGrowth = 0;
        for (int iteration = 0; iteration < PowerIterations; iteration++)
        {
            rates.Differentiate(task.Start, task.State.AsSpan());
            double length = Math.Sqrt(Dense.Dot(rates.ByStates, rates.ByStates));
            if (length is not (> 0 and < double.PositiveInfinity))
            {
                return 0;
            }

            rates.ByStates.CopyTo(vector);
            Dense.Scale(vector, 1 / length);
            logGrowth += 2 * iteration >= PowerIterations ? Math.Log(length) : 0;
        }

        return Math.Exp(2 * logGrowth / PowerIterations);
    }
}

using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Direct;

/// <summary>Estimates what each interval of a plan adds to its cost by keeping the controls constant.</summary>
/// <remarks>
/// With H = p·f - L, taking a neighbouring interval's controls v in place of u gains g(t) = H(t, v) - H(t, u) per unit of time.
/// Where the best control is smooth, g changes by H_uu (v - u)² across the interval, and a constant control loses h/24 of
/// that. At a bang-bang switch the loss is of the same order. Where H is flat in the control, both are zero.
/// </remarks>
internal sealed class ErrorIndicator
{
    // This is half of the variance, 1/12, of a straight line about its mean.
    private const double LossShare = 1.0 / 24;

    private readonly KernelRunner _kernel;
    private readonly double[] _point;
    private readonly double[] _rates;

    public ErrorIndicator(Scenario scenario)
    {
        SimulationModel model = SimulationModel.Of(scenario);
        _kernel = new KernelRunner(model.Rates);
        _kernel.SetParameters(SymbolicModel.ParameterValues(scenario));
        _point = new double[scenario.States.Length + scenario.Controls.Length + 1];
        _rates = new double[scenario.States.Length + 1 + model.AveragedCount];
    }

    /// <summary>One error for each interval, in units of cost. The plan must have multipliers.</summary>
    public double[] Of(Plan plan)
    {
        Schedule schedule = plan.Schedule;
        double[] errors = new double[schedule.Intervals];
        for (int k = 0; k < errors.Length; k++)
        {
            double current = ChangeAcross(plan, k, controlsOf: k);
            double before = ChangeAcross(plan, k, controlsOf: Math.Max(k - 1, 0));
            double after = ChangeAcross(plan, k, controlsOf: Math.Min(k + 1, errors.Length - 1));
            double change = Math.Max(Math.Abs(before - current), Math.Abs(after - current));
            errors[k] = double.IsFinite(change) ? LossShare * change * (schedule.Times[k + 1] - schedule.Times[k]) : 0;
        }

        return errors;
    }

    private double ChangeAcross(Plan plan, int interval, int controlsOf) =>
        HamiltonianAt(plan, interval, interval + 1, controlsOf) - HamiltonianAt(plan, interval, interval, controlsOf);

    private double HamiltonianAt(Plan plan, int interval, int node, int controlsOf)
    {
        int states = plan.States.Length;
        plan.CopyNode(node, _point);
        plan.Schedule.CopyControls(controlsOf, _point.AsSpan(states, plan.Schedule.Controls.Length));

        // A formula that jumps at the node is seen from inside the interval.
        _point[^1] = double.Lerp(_point[^1], plan.Schedule.Times[(2 * interval) + 1 - node], ButcherTableau.Inset);
        _kernel.Run(_point, _rates, _point);
        double value = -_rates[states];
        for (int i = 0; i < states; i++)
        {
            value += plan.Costates[i][node] * _rates[i];
        }

        return value;
    }
}

using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>A plan beside its independent simulation.</summary>
/// <param name="Result">The simulation's cost and constraints.</param>
/// <param name="Drift">The largest relative difference between the plan's states or cost and the simulation's.</param>
/// <param name="Excess">By constraint and interval, the simulation's largest excess; a terminal one has only the last.</param>
internal sealed record PlanCheck(SimulationResult Result, double Drift, double[][] Excess);

/// <summary>
/// Simulates controls for a task with the adaptive integrator, which shares no grid and no steps with the solver.
/// </summary>
internal sealed class PlanChecker(PlanningTask task, SimulationModel model, CancellationToken cancellation)
{
    private readonly Simulator _simulator = new(task.Scenario, model, tolerance: 1e-9);

    private Simulator Rough => field ??= new(task.Scenario, model, tolerance: 1e-4);

    /// <summary>The plan that a schedule amounts to. It has no multipliers.</summary>
    /// <exception cref="NoSolutionException">The model overflows or is not a number on the way.</exception>
    public (Plan Plan, SimulationResult Result) Simulate(Schedule schedule) => Follow(_simulator, schedule);

    /// <summary>As <see cref="Simulate"/>, but only good enough for a guess.</summary>
    public (Plan Plan, SimulationResult Result) Sketch(Schedule schedule) => Follow(Rough, schedule);

    /// <exception cref="NoSolutionException">The model overflows or is not a number on the way.</exception>
    public PlanCheck Check(Plan plan, double negligibleCost, double[]? typicalStates = null)
    {
        Scenario scenario = task.Scenario;
        int intervals = plan.Schedule.Intervals, paths = scenario.PathConstraints.Length;
        double[][] excess = SeriesArrays.Create(paths + scenario.TerminalConstraints.Length, intervals),
            states = Run(_simulator, plan.Schedule, excess);
        SimulationResult result = _simulator.Result();
        for (int c = paths; c < excess.Length; c++)
        {
            excess[c][^1] = result.Constraints[c].Excess;
        }

        double drift = Math.Abs(result.Cost - plan.Cost) / Math.Max(Math.Abs(result.Cost), negligibleCost);
        double largest = 0;
        foreach (double[] series in states)
        {
            largest = Math.Max(largest, Math.Max(Math.Abs(series[0]), Math.Abs(series[^1])));
        }

        for (int i = 0; i < states.Length; i++)
        {
            // A state that the plan holds at zero is all rounding error, so it cannot be its own yardstick.
            double peak = states[i][0] == 0 ? Math.Max(1e-6 * largest, 1e-2 * typicalStates?[i] ?? 0) : 0, difference = 0;
            ImmutableArray<double> planned = plan.States[i];
            for (int k = 0; k <= intervals; k++)
            {
                peak = double.MaxNative(peak, Math.Abs(states[i][k]));
                difference = double.MaxNative(difference, Math.Abs(states[i][k] - planned[k]));
            }

            // A state matters less than the cost and the constraints, which have tests of their own.
            drift = peak > 0 ? Math.Max(drift, 0.1 * difference / peak) : drift;
        }

        return new PlanCheck(result, drift, excess);
    }

    private (Plan Plan, SimulationResult Result) Follow(Simulator simulator, Schedule schedule)
    {
        double[][] states = Run(simulator, schedule, null);
        SimulationResult result = simulator.Result();
        return (new Plan(schedule) { States = SeriesArrays.Freeze(states), Cost = result.Cost }, result);
    }

    private double[][] Run(Simulator simulator, Schedule schedule, double[][]? excess)
    {
        double[][] states = SeriesArrays.Create(task.State.Length, schedule.Intervals + 1);
        Span<double> controls = stackalloc double[schedule.Controls.Length];
        simulator.Restart(task.Start, task.State.AsSpan());
        for (int k = 0; ; k++)
        {
            ReadOnlySpan<double> state = simulator.State;
            for (int i = 0; i < states.Length; i++)
            {
                states[i][k] = state[i];
            }

            if (k == schedule.Intervals)
            {
                return states;
            }

            schedule.CopyControls(k, controls);
            simulator.Advance(schedule.Times[k + 1], controls, cancellation);
            for (int c = 0; excess is not null && c < simulator.IntervalExcess.Length; c++)
            {
                excess[c][k] = simulator.IntervalExcess[c];
            }
        }
    }
}

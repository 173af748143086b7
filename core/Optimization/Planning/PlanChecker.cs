using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning;

/// <summary>A plan beside its independent simulation.</summary>
/// <param name="Result">The simulation's cost and constraints.</param>
/// <param name="IntegrationError">The largest relative difference from the simulation in the plan's cost or states.</param>
/// <param name="Excess">By constraint and interval, the simulation's largest excess; a terminal one has only the last.</param>
internal sealed record PlanCheck(SimulationResult Result, double IntegrationError, double[][] Excess);

/// <summary>
/// Simulates controls for a task with the adaptive integrator, which shares no grid and no steps with the solver.
/// </summary>
internal sealed class PlanChecker(
    PlanningTask task, SimulationModel model, CancellationToken cancellation, double tolerance = PlanChecker.AccurateTolerance)
{
    // The accurate simulation is far more exact than any difference that it must detect. The rough one only ranks guesses.
    private const double AccurateTolerance = 1e-9;
    private const double RoughTolerance = 1e-4;

    // A state matters less than the cost and the constraints, which have tests of their own.
    private const double StateErrorWeight = 0.1;

    // A state that the plan holds at zero is all rounding error, so it cannot be its own scale. A state that starts at zero
    // is therefore measured against at least these shares of the largest state and of its own typical size.
    private const double ShareOfLargestState = 1e-6;
    private const double ShareOfTypicalSize = 1e-2;

    private readonly Simulator _simulator = new(task.Scenario, model, tolerance);

    private Simulator Rough => field ??= new(task.Scenario, model, tolerance: RoughTolerance);

    /// <summary>The plan that a schedule amounts to. It has no multipliers.</summary>
    /// <exception cref="NoSolutionException">The model overflows or is not a number on the way.</exception>
    public (Plan Plan, SimulationResult Result) Simulate(Schedule schedule) => SimulateWith(_simulator, schedule);

    /// <summary>The plan that a schedule amounts to, only accurate enough for a guess.</summary>
    public (Plan Plan, SimulationResult Result) SimulateRoughly(Schedule schedule) => SimulateWith(Rough, schedule);

    /// <exception cref="NoSolutionException">The model overflows or is not a number on the way.</exception>
    public PlanCheck Check(Plan plan, double negligibleCost, double[]? typicalStates = null)
    {
        Scenario scenario = task.Scenario;
        int intervals = plan.Schedule.Intervals;
        int paths = scenario.PathConstraints.Length;
        double[][] excess = SeriesArrays.Create(scenario.Constraints.Length, intervals);
        double[][] states = Run(_simulator, plan.Schedule, excess);
        SimulationResult result = _simulator.Result();
        for (int c = paths; c < excess.Length; c++)
        {
            excess[c][^1] = result.Constraints[c].Excess;
        }

        double costError = Math.Abs(result.Cost - plan.Cost) / Math.Max(Math.Abs(result.Cost), negligibleCost);
        return new PlanCheck(result, Math.Max(costError, StateError(plan, states, typicalStates)), excess);
    }

    // Each state's largest difference is measured against its peak.
    private static double StateError(Plan plan, double[][] simulated, double[]? typicalStates)
    {
        double largest = 0;
        foreach (double[] series in simulated)
        {
            largest = Math.Max(largest, Math.Max(Math.Abs(series[0]), Math.Abs(series[^1])));
        }

        double error = 0;
        for (int i = 0; i < simulated.Length; i++)
        {
            double[] series = simulated[i];
            ImmutableArray<double> planned = plan.States[i];
            double typical = typicalStates?[i] ?? 0;
            double peak = series[0] == 0 ? Math.Max(ShareOfLargestState * largest, ShareOfTypicalSize * typical) : 0;
            double difference = 0;
            for (int k = 0; k < series.Length; k++)
            {
                peak = double.MaxNative(peak, Math.Abs(series[k]));
                difference = double.MaxNative(difference, Math.Abs(series[k] - planned[k]));
            }

            if (peak > 0)
            {
                error = Math.Max(error, StateErrorWeight * difference / peak);
            }
        }

        return error;
    }

    private (Plan Plan, SimulationResult Result) SimulateWith(Simulator simulator, Schedule schedule)
    {
        double[][] states = Run(simulator, schedule, null);
        SimulationResult result = simulator.Result();
        return (new Plan(schedule) { States = SeriesArrays.Freeze(states), Cost = result.Cost }, result);
    }

    private double[][] Run(Simulator simulator, Schedule schedule, double[][]? excess)
    {
        double[][] states = SeriesArrays.Create(task.State.Length, schedule.Intervals + 1);
        Span<double> controls = stackalloc double[schedule.Controls.Length];
        task.Restart(simulator);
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

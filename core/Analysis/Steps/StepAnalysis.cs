using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Steps;

/// <summary>A time over which a held control keeps one value.</summary>
/// <param name="Control">Which control.</param>
/// <param name="Start">When it takes the value.</param>
/// <param name="End">When it leaves it.</param>
/// <param name="Value">The value.</param>
/// <param name="FreeMean">The mean of the free control over the same time; NaN if there is none.</param>
/// <param name="Cost">The running cost over this time, with the price of the changes in it.</param>
/// <param name="FreeCost">The same for the plan with free controls; NaN if there is none.</param>
internal sealed record Stretch(
    int Control, double Start, double End, double Value, double FreeMean, double Cost, double FreeCost);

/// <summary>What a plan pays for obeying its controls' rules, and where.</summary>
/// <param name="Free">The solution with every control free within its range.</param>
/// <param name="Stretches">The stretches of each held control, in order.</param>
/// <param name="Shifts">What moving each change of level would do.</param>
internal sealed record StepAnalysis(Solution Free, ImmutableArray<Stretch> Stretches, ImmutableArray<Shift> Shifts)
{
    // The solver keeps a held value to about this share of the control's range.
    private const double SameValue = 1e-6;

    /// <summary>The plan with free controls, if one was found that meets the constraints.</summary>
    public Plan? FreePlan => Free.IsUsable ? Free.Plan : null;

    public static StepAnalysis Of(Scenario scenario, Plan plan, CancellationToken cancellation)
    {
        Solution free = Solver.Solve(scenario.WithoutRules(), null, cancellation);
        Schedule? freeControls = free.IsUsable ? free.Plan!.Schedule : null;
        List<Stretch> stretches = [];
        foreach (int j in Enumerable.Range(0, scenario.Controls.Length).Where(scenario.IsHeld))
        {
            int[] nodes = NodesOfChange(scenario.Controls[j], plan.Schedule.Controls[j]);
            double[] times = Array.ConvertAll(nodes, k => plan.Schedule.Times[k]);
            double[] costs = CostsBetween(scenario, plan.Schedule, times, cancellation);
            double[]? freeCosts =
                freeControls is null ? null : CostsBetween(scenario.WithoutRules(), freeControls, times, cancellation);
            for (int s = 0; s < costs.Length; s++)
            {
                double mean = freeControls?.End > times[s]
                    ? freeControls.Between(times[s], Math.Min(times[s + 1], freeControls.End)).Mean(j)
                    : double.NaN;
                double value = plan.Schedule.Controls[j][nodes[s]];
                stretches.Add(new Stretch(j, times[s], times[s + 1], value, mean, costs[s], freeCosts?[s] ?? double.NaN));
            }
        }

        return new StepAnalysis(free, [.. stretches], [.. Shift.Of(scenario, plan, cancellation)]);
    }

    /// <summary>The first node, each at which the value changes, and the last.</summary>
    private static int[] NodesOfChange(ControlVariable control, ImmutableArray<double> values) =>
    [
        .. Enumerable.Range(0, values.Length + 1).Where(k =>
            k == 0 || k == values.Length || Math.Abs(values[k] - values[k - 1]) > SameValue * (control.Max - control.Min)),
    ];

    private static double[] CostsBetween(Scenario scenario, Schedule schedule, double[] times, CancellationToken cancellation)
    {
        var running = new Scenario(scenario) { TerminalCost = null, TerminalConstraints = [], Functionals = [] };
        var simulator = new Simulator(running, SimulationModel.Of(running));
        PlanningTask.Nominal(scenario).Restart(simulator);
        double[] costs = new double[times.Length - 1];
        double soFar = 0;
        for (int s = 0; s < costs.Length; s++)
        {
            simulator.Follow(schedule, times[s + 1], cancellation);
            costs[s] = simulator.Result().Cost - soFar;
            soFar += costs[s];
        }

        return costs;
    }
}

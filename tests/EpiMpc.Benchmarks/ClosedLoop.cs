using System.Collections.Immutable;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Control;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Benchmarks;

/// <summary>A scenario's plant under the control of any solver.</summary>
/// <param name="Plant">The plant's cost and constraints.</param>
/// <param name="Solves">One for each sample after the first, which the nominal plan answers.</param>
internal sealed record ClosedLoop(SimulationResult Plant, IReadOnlyList<Outcome> Solves)
{
    /// <summary>The plant's cost, if every solve succeeded, with the effort of them all.</summary>
    public Outcome Total => new(
        Solves.All(solve => solve.Plan is not null) ? Plant.Cost : double.NaN,
        Solves.Sum(solve => solve.Iterations),
        TimeSpan.FromTicks(Solves.Sum(solve => solve.Elapsed.Ticks)),
        TimeSpan.FromTicks(Solves.Sum(solve => solve.InModel.Ticks)));

    /// <summary>Under the product's own controller.</summary>
    public static ClosedLoop Run(PredictiveController controller)
    {
        Scenario scenario = controller.Scenario;
        Policy? previous = null;
        return Run(scenario, controller.Nominal.Plan!, controller.Period, (_, time, state) =>
        {
            var sample = new Sample(time, scenario.StateNames.Zip(state).ToDictionary());
            (Policy policy, TimeSpan elapsed) = Timing.Of(() => controller.Step(sample, previous));
            previous = policy;
            Plan? plan = policy.Status == PolicyStatus.Fallback ? null : policy.Plan;
            return new Outcome(plan?.Cost ?? double.NaN, policy.Iterations, elapsed) { Plan = plan };
        });
    }

    /// <summary>Under a solver of transcribed problems, such as <see cref="Ipopt.IpoptPlanner"/>, with warm starts.</summary>
    public static ClosedLoop Run(Scenario scenario, Plan nominal, double period, Func<GridProblem, Outcome> solve) =>
        Run(scenario, nominal, period, (last, time, state) => solve(GridProblem.Warm(scenario, nominal, last, time, state)));

    // After a failed solve the plant follows the rest of the last good plan.
    private static ClosedLoop Run(
        Scenario scenario, Plan plan, double period, Func<Plan, double, ImmutableArray<double>, Outcome> solve)
    {
        var plant = Simulator.OfPlant(scenario);
        List<Outcome> solves = [];
        while (true)
        {
            double end = scenario.Mpc.IsReceding ? scenario.Horizon!.Max : plan.Schedule.End, due = plant.Time + period;
            bool isLast = due >= end - (1e-6 * period);
            plant.Follow(plan.Schedule.Between(plant.Time, isLast ? end : due));
            if (isLast)
            {
                return new ClosedLoop(plant.Result(), solves);
            }

            solves.Add(solve(plan, plant.Time, [.. plant.State]));
            plan = solves[^1].Plan ?? plan;
        }
    }
}

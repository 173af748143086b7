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
internal sealed record TimedLoop(SimulationResult Plant, IReadOnlyList<Outcome> Solves)
{
    /// <summary>The plant's cost, if every solve succeeded, with the effort of them all.</summary>
    public Outcome Total => new(
        Solves.All(solve => solve.Plan is not null) ? Plant.Cost : double.NaN,
        Solves.Sum(solve => solve.Iterations),
        TimeSpan.FromTicks(Solves.Sum(solve => solve.Elapsed.Ticks)),
        TimeSpan.FromTicks(Solves.Sum(solve => solve.InModel.Ticks)));

    /// <summary>Under the product's own controller.</summary>
    public static TimedLoop Run(PredictiveController controller)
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
    public static TimedLoop Run(Scenario scenario, Plan nominal, double period, Func<GridProblem, Outcome> solve) =>
        Run(scenario, nominal, period, (last, time, state) => solve(GridProblem.Warm(scenario, nominal, last, time, state)));

    private static TimedLoop Run(
        Scenario scenario, Plan nominal, double period, Func<Plan, double, ImmutableArray<double>, Outcome> solve)
    {
        var plant = Control.Plants.SimulatedPlant.WithoutUptake(scenario, new());
        var policy = new TimedPolicy(scenario, nominal, period, solve);
        ClosedLoop.Run(policy, plant, scenario.Horizon!.Max);
        return new TimedLoop(plant.Result(), policy.Solves);
    }

    /// <summary>Advises the first period of each solve's plan or, after a failed solve, of the last good plan.</summary>
    private sealed class TimedPolicy(
        Scenario scenario, Plan nominal, double period, Func<Plan, double, ImmutableArray<double>, Outcome> solve) : IPolicy
    {
        public List<Outcome> Solves { get; } = [];

        public Policy Advise(Sample sample, Policy? previous, CancellationToken cancellation = default)
        {
            Plan plan = previous?.Plan ?? nominal;
            if (previous is not null)
            {
                if (!scenario.Mpc.IsReceding && plan.Schedule.IsOverAt(sample.Time))
                {
                    return Policy.Finished(sample.Time);
                }

                Solves.Add(solve(plan, sample.Time, SampleValidator.Read(scenario, sample, previous)));
                plan = Solves[^1].Plan ?? plan;
            }

            return new Policy(PolicyStatus.Optimal, Replanner.FirstPeriod(plan, sample.Time, period), plan);
        }
    }
}

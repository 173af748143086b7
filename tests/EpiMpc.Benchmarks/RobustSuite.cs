using EpiMpc.Benchmarks.Measuring;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Benchmarks;

internal sealed record RobustResult(
    string Name, int Scenarios, double StepMs, double Iterations, double MsPerScenario, double Growth, double Limit, bool Met);

/// <summary>How a robust step's time grows with the number of parameter scenarios.</summary>
internal static class RobustSuite
{
    // Of the time for each scenario, against that with the fewest. Quadratic growth would reach 16.
    private const double MostGrowth = 2;
    private static readonly int[] Counts = [4, 8, 16, 32, 64];

    public static Suite Suite { get; } = new("robust", "Growth of the robust policy's time with its number of scenarios.",
    [
        new("simr-uncertain", "robust", cancellation => Measure("simr-uncertain", cancellation)),
    ]);

    private static RobustResult[] Measure(string name, CancellationToken cancellation)
    {
        Scenario scenario = Scenario.Load(name);
        PredictiveController[] controllers = Array.ConvertAll(Counts, count => PredictiveController.Create(
            new Scenario(scenario) { Equations = scenario.Equations, Mpc = scenario.Mpc with { Scenarios = count } },
            PolicyKind.Robust,
            cancellation));
        Func<TimeSpan>[] loops = Array.ConvertAll<PredictiveController, Func<TimeSpan>>(
            controllers, controller => () => TimeSpan.FromTicks((long)Run(controller).Average(policy => policy.Elapsed.Ticks)));
        Timing.WarmUp(loops);
        double[] times = Timing.Medians(TimeSpan.FromSeconds(4), cancellation, loops);
        return
        [
            .. Counts.Select((count, k) =>
            {
                double each = times[k] / count, growth = each / (times[0] / Counts[0]);
                double iterations = Run(controllers[k]).Average(policy => policy.Iterations);
                return new RobustResult(name, count, times[k], iterations, each, growth, MostGrowth, growth <= MostGrowth);
            }),
        ];
    }

    private static List<Policy> Run(PredictiveController controller)
    {
        var plant = Simulator.OfPlant(controller.Scenario);
        List<Policy> policies = [];
        while (true)
        {
            var sample = new Sample(plant.Time, controller.Scenario.StateNames.Zip(plant.State.ToArray()).ToDictionary());
            Policy policy = controller.Step(sample, policies.LastOrDefault());
            if (policy.Status == PolicyStatus.Finished)
            {
                return policies;
            }

            policies.Add(policy.Status == PolicyStatus.Optimal
                ? policy
                : throw new CommandException(policy.Message, ExitCode.Failure));
            plant.Follow(policy.Schedule);
        }
    }
}

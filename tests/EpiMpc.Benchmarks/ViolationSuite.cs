using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Benchmarks;

internal sealed record ViolationResult(
    string Name, int Steps, double StepMs, double Iterations, double Ratio, double Limit, bool Met);

/// <summary>What a step that ends in least violation costs, against an ordinary step of the same run.</summary>
internal static class ViolationSuite
{
    private const double MostRatio = 3;
    private const int Intervals = 180;
    private const int Rounds = 3;

    // Later steps have so short a horizon that they would flatter whichever kind they are of.
    private const int Steps = 9;

    // The nominal plan keeps this cap. The plant's transmission rises until it cannot be kept, and then falls until it can.
    private const string Cap = "<= supply\n    - H0 + H1 + H2 + H3 + H4 + H5 + H6 + H7 <= 3600\n";
    private const string Plant = """

        mpc: {period: 10}
        plant:
          parameters:
            q: 0.09 + 0.03*exp(-((t - 30)/10)^2) - 0.04*exp(-((t - 60)/15)^2)
        """;

    public static Suite Suite { get; } = new("violation", "Time steps of least violation against ordinary steps.",
    [
        new("seir-eight-ages", "violation", cancellation => Measure("seir-eight-ages", cancellation)),
    ]);

    private static ViolationResult[] Measure(string name, CancellationToken cancellation)
    {
        string text = Scenario.Load(name).Text.Replace("<= supply\n", Cap, StringComparison.Ordinal) + Plant;
        var controller = PredictiveController.Create(Scenario.Parse(text, name), Intervals, cancellation);
        Run(controller, cancellation);
        List<Step> steps = [.. Enumerable.Range(0, Rounds).SelectMany(_ => Run(controller, cancellation))];
        double ordinary = steps.Where(step => step.Kind == "ordinary").Average(step => step.MsPerInterval);
        return
        [
            .. steps.GroupBy(step => step.Kind).Select(kind =>
            {
                double ratio = kind.Average(step => step.MsPerInterval) / ordinary;
                return new ViolationResult(
                    kind.Key, kind.Count() / Rounds, kind.Average(step => step.Policy.Elapsed.TotalMilliseconds),
                    kind.Average(step => step.Policy.Iterations), ratio, MostRatio, ratio <= MostRatio);
            }),
        ];
    }

    // The first step is left out, since the nominal plan answers it.
    private static List<Step> Run(PredictiveController controller, CancellationToken cancellation)
    {
        var plant = Simulator.OfPlant(controller.Scenario);
        List<Policy> policies = [];
        while (policies.Count <= Steps)
        {
            cancellation.ThrowIfCancellationRequested();
            var sample = new Sample(plant.Time, controller.Scenario.StateNames.Zip(plant.State.ToArray()).ToDictionary());
            policies.Add(controller.Step(sample, policies.LastOrDefault(), CancellationToken.None));
            plant.Follow(policies[^1].Schedule, cancellation: cancellation);
        }

        return [.. policies.Zip(policies.Skip(1), (last, policy) => new Step(KindOf(last, policy), policy))];
    }

    private static string KindOf(Policy last, Policy policy) => (last.Status, policy.Status) switch
    {
        (PolicyStatus.Optimal, PolicyStatus.Optimal) => "ordinary",
        (PolicyStatus.Optimal, PolicyStatus.LeastViolation) => "first-violation",
        (PolicyStatus.LeastViolation, PolicyStatus.LeastViolation) => "later-violation",
        (PolicyStatus.LeastViolation, PolicyStatus.Optimal) => "return",
        _ => throw new CommandException(policy.Message, ExitCode.Failure),
    };

    private sealed record Step(string Kind, Policy Policy)
    {
        // The horizon shrinks from step to step, so times are compared for each interval.
        public double MsPerInterval => Policy.Elapsed.TotalMilliseconds / Policy.Plan.Schedule.Intervals;
    }
}

using System.Collections.Immutable;
using System.Diagnostics;
using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.PlantSim;

/// <summary>The plant's half of the closed loop: measure, ask, follow the schedule, and again.</summary>
internal static class PlantLoop
{
    /// <summary>
    /// Runs the scenario's plant from time 0 to its final time. <paramref name="onStep"/> sees each policy as it
    /// arrives.
    /// </summary>
    /// <exception cref="ControllerException">The controller is unreachable, or refused the scenario or a sample.</exception>
    /// <exception cref="NoSolutionException">The plant's own equations gave NaN or overflowed.</exception>
    public static async Task<PlantRun> RunAsync(
        Scenario scenario, PlantOptions options, Action<PlantStep>? onStep = null, CancellationToken cancellation = default)
    {
        Horizon horizon = scenario.Horizon
            ?? throw new ScenarioException(scenario.Origin, 0, "a closed loop needs a 'horizon'");
        var plant = Simulator.OfPlant(scenario);
        var sensor = new Sensor(options.Noise, options.Seed);
        using ControllerConnection connection = await ControllerConnection.ConnectAsync(options, cancellation);
        (string runId, Policy nominal) = WireReader.Opened(scenario, await connection.OpenAsync(WireWriter.Open(scenario)));

        var steps = new List<PlantStep>();
        var clock = Stopwatch.StartNew();
        Policy? policy = null;
        do
        {
            ImmutableArray<double> state = [.. plant.State], measured = sensor.Measure(state);
            Wire.Sample sample = WireWriter.Sample(scenario, steps.Count, plant.Time, measured, policy?.Schedule);
            policy = WireReader.Policy(scenario, plant.Time, await connection.StepAsync(sample));
            steps.Add(new PlantStep(steps.Count, plant.Time, state, measured, policy));
            onStep?.Invoke(steps[^1]);
            plant.Follow(policy.Schedule, horizon.Max, cancellation);
            await WaitUntilAsync(connection, clock, plant.Time * options.Pace);
        }
        while (!IsLast(policy, horizon));

        await connection.CloseAsync();
        return new PlantRun(runId, nominal, [.. steps], plant.Result(), plant.Trajectory());
    }

    private static bool IsLast(Policy policy, Horizon horizon)
    {
        double end = horizon.IsFree ? Math.Min(horizon.Max, policy.Plan.Schedule.End) : horizon.Max;
        return policy.Status == PolicyStatus.Finished || policy.Schedule.End >= end - policy.Schedule.Resolution;
    }

    // Waiting for a point on the clock, not for a period, keeps the time spent solving from adding up.
    private static async Task WaitUntilAsync(ControllerConnection connection, Stopwatch clock, double seconds)
    {
        // A timer takes at most 49 days, and a plant in real time may be sampled less often.
        const double LongestDelay = 86_400;
        while (seconds - clock.Elapsed.TotalSeconds is > 0 and var left)
        {
            await connection.IdleAsync(TimeSpan.FromSeconds(Math.Clamp(left, 0.001, LongestDelay)));
        }
    }
}

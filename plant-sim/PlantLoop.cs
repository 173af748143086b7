using System.Collections.Immutable;
using System.Diagnostics;
using EpiMpc.Client;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Noise;
using EpiMpc.Simulation.Reporting;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.PlantSim;

/// <summary>The plant's half of the closed loop: measure, ask, follow the schedule, and again.</summary>
internal static class PlantLoop
{
    /// <summary>
    /// Runs the scenario's plant from time 0 to its final time. <paramref name="onStep"/> sees each policy as it
    /// arrives. A stored run is replayed: the same samples get the stored policies, which bring the plant to where it was.
    /// </summary>
    /// <exception cref="ControllerException">The controller is unreachable, or refused the scenario or a sample.</exception>
    /// <exception cref="NoSolutionException">The plant's own equations gave NaN or overflowed.</exception>
    public static async Task<PlantRun> RunAsync(
        Scenario scenario, PlantOptions options, Action<PlantStep>? onStep = null, CancellationToken cancellation = default)
    {
        double end = EndOf(scenario, options);
        var noise = BrownianPath.Of(scenario, options.Seed);
        var plant = Simulator.OfPlant(scenario, noise);
        var sensor = new Sensor(options.Noise, options.Seed);
        ReportSimulator? reporter =
            options.SendsReports ? ReportSimulator.OfPlant(scenario, options.Seed, options.ReportInterval, noise) : null;
        ImmutableArray<SeriesReport> reports = [];
        Wire.OpenRun open = RunMapping.ToMessage(scenario, options.RunId, options.Policy, options.SendsReports);
        using var driver = new RunClient(options.Controller, open, cancellation);
        Wire.RunOpened opened = await driver.OpenAsync();
        string runId = opened.RunId;
        Policy nominal = Answers.Nominal(scenario, opened);
        if (nominal.Status == PolicyStatus.EstimateOnly)
        {
            throw new ScenarioException(scenario.Origin, 0, "a closed loop needs controls and an 'objective'");
        }

        if (options.RunId is not null && opened.NextStep > 0)
        {
            options.Controller.OnNotice?.Invoke($"Run {runId} is stored up to step {opened.NextStep - 1}; replaying it.");
        }

        var steps = new List<PlantStep>();
        var clock = Stopwatch.StartNew();
        double pacedFrom = 0;
        bool isAtEnd = false;

        // A receding horizon never arrives, so a last sample would only get advice that nobody follows.
        while (!(isAtEnd && scenario.Mpc.IsReceding))
        {
            ImmutableArray<double> state = [.. plant.State], measured = reporter is null ? sensor.Measure(state) : [];
            Schedule? followed = steps.LastOrDefault()?.Policy.Schedule;
            Sample sample = reporter is null
                ? PlantSamples.OfStates(scenario, plant.Time, measured, followed)
                : PlantSamples.OfReports(scenario, plant.Time, reports, followed?.Between(followed.Start, plant.Time));
            Policy policy = await driver.StepAsync(scenario, sample, steps.Count);
            if (isAtEnd || policy.Status is PolicyStatus.Finished or PolicyStatus.EstimateOnly)
            {
                break;
            }

            steps.Add(new PlantStep(steps.Count, plant.Time, state, measured, policy)
            {
                Reports = reports,
                Estimates = policy.Estimates is [.., var latest] ? Truth.Check(scenario, latest, state, followed) : [],
            });
            onStep?.Invoke(steps[^1]);
            plant.Follow(policy.Schedule, end, cancellation);
            reports = [.. reporter?.Follow(policy.Schedule, end, cancellation) ?? []];
            isAtEnd = plant.Time >= end - policy.Schedule.Resolution;

            // The time up to a stored sample has passed once already.
            pacedFrom = steps.Count < opened.NextStep ? plant.Time : pacedFrom;
            await WaitUntilAsync(driver, clock, (plant.Time - pacedFrom) * options.Pace);
        }

        await driver.CloseAsync();
        return new PlantRun(runId, nominal, [.. steps], plant.Result(), plant.Trajectory())
        {
            Policy = options.Policy,
            Noise = noise,
        };
    }

    /// <summary>The latest time that the plant may reach. With a free final time the controller ends the run sooner.</summary>
    private static double EndOf(Scenario scenario, PlantOptions options)
    {
        Horizon horizon = scenario.Horizon
            ?? throw new ScenarioException(scenario.Origin, 0, "a closed loop needs a 'horizon'");
        return options.Until is null || scenario.Mpc.IsReceding
            ? options.Until ?? horizon.Max
            : throw new CommandException("--until needs 'mpc.horizon: receding'; any other run ends at its final time");
    }

    // Waiting for a point on the clock, not for a period, keeps the time spent solving from adding up.
    private static async Task WaitUntilAsync(RunClient driver, Stopwatch clock, double seconds)
    {
        // A timer takes at most 49 days, and a plant in real time may be sampled less often.
        const double LongestDelay = 86_400;
        while (seconds - clock.Elapsed.TotalSeconds is > 0 and var left)
        {
            await driver.IdleAsync(TimeSpan.FromSeconds(Math.Clamp(left, 0.001, LongestDelay)));
        }
    }
}

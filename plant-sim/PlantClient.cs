using EpiMpc.Client;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.PlantSim;

/// <summary>Closes the loop between a simulated plant and a controller across gRPC.</summary>
internal static class PlantClient
{
    /// <summary>
    /// Runs the scenario's plant from time 0 to its final time. <paramref name="onStep"/> sees each policy as it
    /// arrives. A stored run is replayed: the same samples get the stored policies, which bring the plant to where it was.
    /// </summary>
    /// <exception cref="ControllerException">The controller is unreachable, or refused the scenario or a sample.</exception>
    /// <exception cref="NoSolutionException">The plant's own equations gave NaN or overflowed.</exception>
    public static async Task<PlantRun> RunAsync(
        Scenario scenario, PlantOptions options, Action<RunStep>? onStep = null, CancellationToken cancellation = default)
    {
        double end = EndOf(scenario, options);
        var plant = SimulatedPlant.WithoutUptake(scenario, options.Settings);
        Wire.OpenRun open = RunMapping.ToMessage(scenario, options.RunId, options.Policy, options.SendsReports);
        using var client = new RunClient(options.Controller, open, cancellation);
        Wire.RunOpened opened = await client.OpenAsync();
        Policy nominal = Answers.Nominal(scenario, opened);
        if (nominal.Status == PolicyStatus.EstimateOnly)
        {
            throw new ScenarioException(scenario.Origin, 0, "a closed loop needs controls and an 'objective'");
        }

        Wire.Sample[] stored = [];
        if (options.RunId is not null && opened.NextStep > 0)
        {
            options.Controller.OnNotice?.Invoke($"Run {opened.RunId} is stored up to step {opened.NextStep - 1}; replaying it.");
            using StoredRuns runs = await StoredRuns.ConnectAsync(options.Controller, cancellation);
            stored = [.. runs.Steps(opened.RunId, 0, opened.NextStep, omitPlans: true).Select(step => step.Sample)];
        }

        List<RunStep> steps = [];
        await Task.Factory.StartNew(Loop, cancellation, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        await client.CloseAsync();
        return new PlantRun(opened.RunId, scenario, options, nominal, [.. steps], plant.Outcome());

        void Loop()
        {
            var controller = new RemotePolicy(client, scenario, stored);
            var paced = new PacedPlant(plant, options.Pace, Idle, opened.NextStep);
            ClosedLoop.RunAndFinish(controller, paced, end, scenario.Mpc.IsReceding, Record, cancellation);
        }

        void Idle(TimeSpan duration) => client.IdleAsync(duration).GetAwaiter().GetResult();

        void Record(Sample sample, Policy policy)
        {
            steps.Add(plant.Describe(sample, policy));
            onStep?.Invoke(steps[^1]);
        }
    }

    /// <summary>The latest time that the plant may reach. With a free final time the controller ends the run sooner.</summary>
    private static double EndOf(Scenario scenario, PlantOptions options)
    {
        Horizon horizon = scenario.Horizon
            ?? throw new ScenarioException(scenario.Origin, 0, "a closed loop needs a 'horizon'");
        if (options.Until is not null && !scenario.Mpc.IsReceding)
        {
            throw new CommandException("--until needs 'mpc.horizon: receding'; any other run ends at its final time");
        }

        return options.Until ?? horizon.Max;
    }
}

using System.Diagnostics;
using System.Text;
using CsCheck;
using EpiMpc.Client;
using EpiMpc.Control.Plants;
using EpiMpc.PlantSim;
using EpiMpc.Protocol.V1;
using EpiMpc.Scenarios;
using Google.Protobuf;
using Grpc.Core;
using MathNet.Numerics.Statistics;

namespace EpiMpc.Tests.Service;

public sealed class PlantClientTests
{
    private static readonly Scenario Plain = Scenario.Parse(Regulator.Yaml);

    [Fact]
    public async Task The_controller_gets_the_overrides_but_never_the_plants_parameters()
    {
        await using ScriptedController controller = await ScriptedController.StartAsync();
        Scenario scenario = Scenario.Parse(Regulator.Yaml + "plant:\n  parameters: {gain: 1.2345}\n")
            .WithParameters(new Dictionary<string, double> { ["start"] = 2 })
            .WithPlantParameter("start", "6.789", "--plant");

        PlantRun run = await PlantClient.RunAsync(scenario, new PlantOptions(controller.Address));

        Assert.Equal(new Dictionary<string, double> { ["start"] = 2 }, controller.Requests.First().Open.Parameters);
        Assert.All(controller.Requests, request =>
            Assert.DoesNotMatch(@"plant|1\.2345|6\.789", Encoding.Latin1.GetString(request.ToByteArray())));
        Assert.Equal(1.2345 * -0.1 * 2, run.Result.FinalState[0] - run.Steps[0].State[0], 1e-9);
    }

    [Fact]
    public async Task It_samples_when_each_schedule_ends_and_cuts_the_last_at_the_final_time()
    {
        await using ScriptedController controller = await ScriptedController.StartAsync(
            sample => ScriptedController.Advise(sample, 0.75));
        var seen = new List<RunStep>();

        PlantRun run = await PlantClient.RunAsync(Plain, new PlantOptions(controller.Address), seen.Add);

        Assert.Equal([(0u, 0), (1u, 0.75), (2u, 1.5), (3u, 2)], controller.Samples.Select(sample => (sample.Step, sample.Time)));
        Assert.Empty(controller.Samples[0].AppliedControls);
        Assert.Equal(-0.1, controller.Samples[1].AppliedControls["u"], 1e-12);
        Assert.Equal(2, run.Result.FinalTime);
        Assert.Equal(1 - (0.1 * 1.5) - 0.1875 + (0.2 * 0.3125), run.Result.FinalState[0], 1e-9);
        Assert.Equal(run.Steps, seen);
    }

    [Theory]
    [InlineData(1.5, 1.5)]
    [InlineData(100, 3)]
    public async Task A_free_final_time_ends_when_the_controller_says_so_or_at_its_upper_bound(double finish, double finalTime)
    {
        await using ScriptedController controller = await ScriptedController.StartAsync(sample =>
        {
            ControlResponse response = ScriptedController.Advise(sample, 0.5, planEnd: sample.Time + 0.5);
            response.Policy.Status = sample.Time < finish ? PolicyStatus.Optimal : PolicyStatus.Finished;
            return response;
        });
        var scenario =
            Scenario.Parse(Regulator.Yaml.Replace("horizon: 2", "horizon: {min: 1, max: 3}", StringComparison.Ordinal));

        Assert.Equal(finalTime, (await PlantClient.RunAsync(scenario, new PlantOptions(controller.Address))).Result.FinalTime);
    }

    [Theory]
    [InlineData(null, 2, 4)]
    [InlineData(4.2, 4.2, 9)]
    public async Task A_receding_run_ends_at_the_horizon_or_when_told(double? until, double finalTime, int samples)
    {
        await using ScriptedController controller = await ScriptedController.StartAsync();
        var scenario = Scenario.Parse(Regulator.Yaml + "  horizon: receding\n");

        PlantRun run = await PlantClient.RunAsync(scenario, new PlantOptions(controller.Address) { Until = until });

        Assert.Equal((finalTime, samples, samples), (run.Result.FinalTime, run.Steps.Length, controller.Samples.Length));
    }

    [Fact]
    public async Task A_finished_policy_ends_the_run_where_it_stands()
    {
        await using ScriptedController controller = await ScriptedController.StartAsync(Second(policy =>
            (policy.Status, policy.Schedule) = (PolicyStatus.Finished, ScriptedController.Schedule([policy.Time], []))));

        PlantRun run = await PlantClient.RunAsync(Plain, new PlantOptions(controller.Address));

        Assert.Equal((1, 0.5), (run.Steps.Length, run.Result.FinalTime));
    }

    [Fact]
    public async Task An_answer_that_cannot_be_followed_stops_the_plant_with_the_cause()
    {
        (Func<Sample, ControlResponse?> Answer, string Cause)[] cases =
        [
            (Second(policy => policy.Schedule = ScriptedController.Schedule([policy.Time], [])), "does not lead on"),
            (Second(policy => policy.Schedule.Times[0] = 0), "does not lead on"),
            (Second(policy => policy.Schedule.Times[1] = 9), "increasing times"),
            (Second(policy => policy.Schedule.Controls["u"].Values[0] = double.NaN), "finite numbers"),
            (Second(policy => policy.Schedule.Controls.Clear()), "no value for 'u'"),
            (Second(policy => policy.Plan = null), "increasing times"),
            (Second(policy => policy.Status = (PolicyStatus)99), "unknown status 99"),
            (Second(policy => policy.Step = 7), "did not answer sample 1"),
            (_ => null, "did not answer sample 0"),
            (_ => new() { Rejection = new() { Message = "no\n\e[2J" } }, "rejected sample 0: no<U+000A><U+001B>[2J"),
            (_ => throw new RpcException(new Status(StatusCode.Unavailable, "going down")), "going down"),
        ];
        foreach ((Func<Sample, ControlResponse?> answer, string cause) in cases)
        {
            await using ScriptedController controller = await ScriptedController.StartAsync(answer);
            var options = new PlantOptions(new ConnectionOptions(controller.Address) { Reconnect = TimeSpan.Zero });
            ControllerException failure =
                await Assert.ThrowsAsync<ControllerException>(() => PlantClient.RunAsync(Plain, options));
            Assert.Contains(cause, failure.Message, StringComparison.Ordinal);
        }
    }

    [Fact]
    public async Task Noise_changes_what_is_sent_but_not_the_plant_and_follows_the_seed()
    {
        await using ScriptedController controller = await ScriptedController.StartAsync();
        async Task<double[]> MeasureAsync(int seed)
        {
            controller.Requests.Clear();
            PlantRun run = await PlantClient.RunAsync(Plain, new PlantOptions(controller.Address) { Noise = 0.1, Seed = seed });
            Assert.All(run.Steps, step => Assert.Equal(1 - (0.1 * step.Time), step.State[0], 1e-9));
            return [.. controller.Samples.Select(sample => sample.Values["x"])];
        }

        Assert.Equal(await MeasureAsync(1), await MeasureAsync(1));
        Assert.NotEqual(await MeasureAsync(1), await MeasureAsync(2));
    }

    [Fact]
    public void Noise_keeps_each_states_sign() =>
        Gen.Select(Gen.Double[0, 1], Gen.Int[0, int.MaxValue], Gen.Int[-12, 12]).Seeded().Sample(
            (noise, seed, power) =>
                Measure(noise, seed, [Math.Pow(10, power), 0, -Math.Pow(10, power)]) is [> 0, 0, < 0],
            threads: 1);

    [Fact]
    public void Noise_is_unbiased_and_has_the_given_spread()
    {
        double[] measured = Measure(0.3, 1, Enumerable.Repeat(1.0, 100_000));

        Assert.Equal(1, measured.Mean(), 0.005);
        Assert.Equal(0.3, measured.Select(value => Math.Log(value)).StandardDeviation(), 0.005);
    }

    [Fact]
    public async Task A_paced_plant_is_never_early_and_can_be_cancelled_while_it_waits()
    {
        await using ScriptedController controller = await ScriptedController.StartAsync();
        var clock = Stopwatch.StartNew();
        await PlantClient.RunAsync(
            Plain, new PlantOptions(controller.Address) { Pace = 0.2 },
            step => Assert.True(clock.Elapsed.TotalSeconds >= 0.2 * step.Time));

        using var stop = new CancellationTokenSource();
        var glacial = new PlantOptions(controller.Address) { Pace = 1e8 };
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() =>
            PlantClient.RunAsync(Plain, glacial, _ => stop.CancelAfter(50), stop.Token));
    }

    private static double[] Measure(double noise, int seed, IEnumerable<double> values)
    {
        var sensor = StateSensor.Seeded(Plain, noise, seed);
        return [.. values.Select(value => sensor.Measure(0, [value], null, default).State["x"])];
    }

    /// <summary>Sound advice, but for a change to the second policy.</summary>
    private static Func<Sample, ControlResponse> Second(Action<Policy> change) => sample =>
    {
        ControlResponse response = ScriptedController.Advise(sample);
        if (sample.Step == 1)
        {
            change(response.Policy);
        }

        return response;
    };
}

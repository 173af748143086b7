using System.Diagnostics;
using CsCheck;
using EpiMpc.Client;
using EpiMpc.Control.Plants;
using EpiMpc.PlantSim;
using EpiMpc.Scenarios;
using EpiMpc.Tests.Service;
using Grpc.Core;

namespace EpiMpc.Tests.Client;

public sealed class RunDriverTests
{
    private static readonly Scenario Plain = Scenario.Parse(Regulator.Yaml);

    [Theory]
    [InlineData(StatusCode.Unavailable, 0)]
    [InlineData(StatusCode.Aborted, 0)]
    [InlineData(StatusCode.ResourceExhausted, 0.4)]
    public async Task A_failure_that_may_pass_is_announced_and_the_same_sample_is_sent_again(StatusCode code, double retryAfter)
    {
        var sinceFailure = new Stopwatch();
        await using ScriptedController controller = await ScriptedController.StartAsync(sample =>
        {
            if (sample.Step != 1 || sinceFailure.IsRunning)
            {
                return ScriptedController.Advise(sample);
            }

            sinceFailure.Start();
            throw new RpcException(
                new Status(code, "not now"), retryAfter > 0 ? new() { { "retry-after", $"{retryAfter}" } } : []);
        });
        List<string> notices = [];
        var options = new PlantOptions(new ConnectionOptions(controller.Address) { OnNotice = notices.Add }) { Noise = 0.1 };

        PlantRun run = await PlantClient.RunAsync(Plain, options);

        Assert.Equal([0u, 1, 1, 2, 3, 4], controller.Samples.Select(sample => sample.Step));
        Assert.Equal(controller.Samples[1], controller.Samples[2]);
        Assert.NotEmpty(Assert.Single(controller.Requests, request => request.Open is not null).Open.RunId);
        Assert.Equal(run.RunId, Assert.Single(controller.Requests, request => request.Resume is not null).Resume.RunId);
        Assert.True(sinceFailure.Elapsed.TotalSeconds >= retryAfter);
        Assert.Collection(
            notices,
            notice => Assert.Matches("^warning: interrupted while sending sample 1 .*: not now; trying again", notice),
            notice => Assert.EndsWith("answers again.", notice, StringComparison.Ordinal));
    }

    [Theory]
    [InlineData(StatusCode.Unavailable, 1, "gave up on the controller")]
    [InlineData(StatusCode.ResourceExhausted, 2, "the cause")]
    [InlineData(StatusCode.NotFound, 2, "the cause")]
    [InlineData(StatusCode.DataLoss, 1, "the cause")]
    [InlineData(StatusCode.Unauthenticated, 2, "needs a token: give its token in EPIMPC_TOKEN")]
    public async Task A_failure_that_stays_ends_the_run(StatusCode code, int exitCode, string message)
    {
        await using ScriptedController controller =
            await ScriptedController.StartAsync(_ => throw new RpcException(new Status(code, "the cause")));
        var options = new PlantOptions(new ConnectionOptions(controller.Address) { Reconnect = TimeSpan.FromSeconds(0.3) });

        ControllerException failure = await Assert.ThrowsAsync<ControllerException>(() => PlantClient.RunAsync(Plain, options));

        Assert.Contains(message, failure.Message, StringComparison.Ordinal);
        Assert.Equal((exitCode, code == StatusCode.Unavailable), (failure.Code, controller.Samples.Length > 1));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(6)]
    public async Task A_run_outlives_refused_streams(int refusals)
    {
        await using ScriptedController controller = await ScriptedController.StartAsync();
        controller.CallsToRefuse = refusals;
        var connection = new ConnectionOptions(controller.Address) { Wait = ControllerProcess.Patience };

        await PlantClient.RunAsync(Plain, new PlantOptions(connection)).WaitAsync(ControllerProcess.Patience);

        Assert.Equal(0, controller.CallsToRefuse);
        Assert.Equal([0u, 1, 2, 3, 4], controller.Samples.Select(sample => sample.Step));
    }

    // In RFC 9113, section 7, these are NO_ERROR, INTERNAL_ERROR, REFUSED_STREAM, CANCEL and ENHANCE_YOUR_CALM.
    [Theory]
    [InlineData(0)]
    [InlineData(2)]
    [InlineData(7)]
    [InlineData(8)]
    [InlineData(11)]
    public async Task A_run_outlives_a_reset_of_its_stream_before_a_sample_or_during_one(int errorCode)
    {
        ScriptedController? controller = null;
        controller = await ScriptedController.StartAsync(sample =>
        {
            if (sample.Step == 1 && controller!.Samples.Count(sent => sent.Step == 1) == 1)
            {
                controller.Reset(errorCode);
            }

            return ScriptedController.Advise(sample);
        });
        await using (controller)
        {
            using var client = new RunClient(new ConnectionOptions(controller.Address), new(), CancellationToken.None);
            await client.OpenAsync();
            controller.Reset(errorCode);

            // Once the reset has arrived, it is the write that fails, and not the read.
            await Task.Delay(100);

            Assert.Equal(0u, (await client.StepAsync(new() { Step = 0 })).Step);
            Assert.Equal(1u, (await client.StepAsync(new() { Step = 1 })).Step);
            Assert.Equal(2, controller.Requests.Count(request => request.Resume is not null));
        }
    }

    [Fact]
    public void A_pause_is_bounded_grows_and_is_never_shorter_than_asked() =>
        Gen.Select(Gen.Int[0, 1_000_000], Gen.Double[0.01, 60], Gen.Double[0, 100], Gen.Double[0, 1]).Seeded().Sample(
            (failures, longest, asked, random) =>
                Backoff.Pause(failures, longest, asked, random) is var pause
                && pause > asked && pause <= asked + longest && pause <= Backoff.Pause(failures + 1, longest, asked, random),
            threads: 1);

    [Fact]
    public async Task A_restarted_plant_goes_on_with_its_run_but_cannot_rewrite_it()
    {
        await using TestController controller = await TestController.StartAsync();
        var options = new PlantOptions(controller.Host.Address) { Noise = 0.1, RunId = "mine" };
        PlantRun unbroken = await PlantClient.RunAsync(Plain, options with { RunId = null });
        RunStep? last = null;
        int seen = 0;
        await Assert.ThrowsAsync<TimeoutException>(() =>
            PlantClient.RunAsync(Plain, options, step => last = ++seen <= 2 ? step : throw new TimeoutException()));

        PlantRun resumed = await PlantClient.RunAsync(Plain, options);

        Assert.Equal(("mine", last!.SolveSeconds), (resumed.RunId, resumed.Steps[1].SolveSeconds));
        Assert.Equal(unbroken.Result.Cost, resumed.Result.Cost, 1e-9);
        ControllerException failure =
            await Assert.ThrowsAsync<ControllerException>(() => PlantClient.RunAsync(Plain, options with { Seed = 1 }));
        Assert.Contains("already has a different sample 0", failure.Message, StringComparison.Ordinal);
    }
}

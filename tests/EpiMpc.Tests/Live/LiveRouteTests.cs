using System.Net;
using System.Text.Json;
using EpiMpc.Controller.Access;
using EpiMpc.Controller.Live;
using EpiMpc.Protocol.V1;
using EpiMpc.Tests.Service;

namespace EpiMpc.Tests.Live;

public sealed class LiveRouteTests
{
    private const string Start = "POST /live/plants";
    private const string Slow = """{"name": "noisy-regulator", "seconds": 600}""";

    [Fact]
    public async Task Only_the_fixed_files_are_served_without_the_token_and_none_to_another_origin()
    {
        await using WebController controller =
            await WebController.StartAsync(new() { Token = new AccessToken("secret") });
        foreach (string line in (string[])["GET /", "GET /live/live.js", "GET /live/live.css"])
        {
            Assert.Equal(HttpStatusCode.OK, (await controller.SendAsync(line)).Status);
            Assert.Equal(HttpStatusCode.Forbidden, (await controller.SendAsync(line, headers: "Origin: null")).Status);
        }

        string[] guarded = ["POST /", "GET /live/scenarios", "GET /live/runs/a", "GET /live/runs/a/csv.zip", Start];
        foreach (string line in guarded)
        {
            Assert.Equal(HttpStatusCode.Unauthorized, (await controller.SendAsync(line)).Status);
        }
    }

    [Fact]
    public async Task A_wrong_request_starts_no_plant()
    {
        await using WebController controller = await WebController.StartAsync(new());
        string[] bodies =
        [
            "", "null", "{}", """{"name": null, "seconds": 1}""", """{"name": "simr", "seconds": 601}""",
            """{"name": "scenarios/simr.yaml", "seconds": 1}""", """{"name": "boarding-school", "seconds": 1}""",
            """{"name": "noisy-regulator", "seconds": 1, "reports": true}""",
        ];
        foreach (string body in bodies)
        {
            Assert.Equal(HttpStatusCode.BadRequest, (await controller.SendAsync(Start, body)).Status);
        }

        Assert.Equal(HttpStatusCode.UnsupportedMediaType, (await controller.SendAsync(Start, Slow, "text/plain")).Status);
        Assert.Equal(HttpStatusCode.NotFound, (await controller.SendAsync("GET /live/runs/a")).Status);
        Assert.Equal(0, (await controller.JsonAsync("GET /v1/runs")).GetProperty("runs").GetArrayLength());
    }

    [Fact]
    public async Task Plants_are_bounded_in_number_and_stop_with_the_controller()
    {
        WebController controller = await WebController.StartAsync(new());
        for (int plant = 0; plant < LivePlants.MostRunning; plant++)
        {
            await controller.JsonAsync(Start, Slow);
        }

        Assert.Equal(HttpStatusCode.TooManyRequests, (await controller.SendAsync(Start, Slow)).Status);
        await controller.DisposeAsync().AsTask().WaitAsync(TimeSpan.FromMinutes(2));
    }

    [Fact]
    public async Task A_plant_of_the_page_gets_the_optimal_plan_and_finishes_its_stored_run()
    {
        await using WebController controller = await WebController.StartAsync(new());
        string? id = (await controller.JsonAsync(Start, """{"name": "simr", "seconds": 0}""")).Text("run_id");

        // A watch ends when its run has finished.
        string[] lines = (await controller.SendAsync($"GET /v1/runs/{id}/watch")).Body.TrimEnd().Split('\n');
        StoredStep[] steps = [.. lines.Select(line => WatchRunResponse.Parser.ParseJson(line).Step)];
        Assert.Equal(Enumerable.Range(0, 11).Select(k => 2.0 * k), steps.Select(step => Math.Round(step.Sample.Time, 9)));
        Assert.Equal(22.025674, steps[0].Policy.Plan.Cost, 1e-3);
        Assert.Equal(PolicyStatus.Finished, steps[^1].Policy.Status);
    }

    [Fact]
    public async Task A_run_of_reports_shows_them_and_its_estimates_and_is_not_drawn_again_while_it_stands_still()
    {
        await using WebController controller = await WebController.StartAsync(new());
        await controller.JsonAsync("POST /v1/runs?run_id=a", Counted, "application/yaml");
        await controller.JsonAsync(
            "POST /v1/runs/a/steps",
            """{"time": 1, "reports": {"reports": [{"name": "cases", "start": 0, "end": 1, "value": 9}]}}""");

        JsonElement view = await controller.JsonAsync("GET /live/runs/a");
        Assert.All(
            (string[])["<h2>Reports</h2>", "<h2>Estimates</h2>", "estimate_only", "rate is estimated at"],
            text => Assert.Contains(text, view.Text("html"), StringComparison.Ordinal));
        JsonElement again = await controller.JsonAsync($"GET /live/runs/a?seen={Uri.EscapeDataString(view.Text("stamp")!)}");
        Assert.False(again.TryGetProperty("html", out _));
    }

    [Fact]
    public void A_long_run_is_drawn_from_its_latest_steps_and_only_its_last_plan()
    {
        const uint Steps = 1_000_000;
        var header = new GetRunResponse
        {
            Summary = new() { RunId = "a", Steps = Steps },
            Open = new() { ScenarioYaml = Counted },
            Opened = new() { Status = PolicyStatus.EstimateOnly },
        };
        List<(uint First, uint End, bool OmitPlans)> asked = [];

        string html = LiveView.Draw(new RunReading(header, (first, end, omitPlans) =>
        {
            asked.Add((first, end, omitPlans));
            return Enumerable.Range((int)first, (int)(end - first)).Select(step => new StoredStep
            {
                Sample = Regulator.Sample((uint)step, step, 1),
                Policy = new() { Status = PolicyStatus.EstimateOnly },
            });
        }));

        Assert.Equal([(Steps - 1000, Steps - 1, true), (Steps - 1, Steps, false)], asked);
        Assert.Contains("latest 1000 of 1000000 steps", html, StringComparison.Ordinal);
    }

    private const string Counted = """
        name: decay
        time_unit: day
        model:
          parameters: {rate: 0.1}
          states: {x: 100}
          dynamics:
            x: -rate*x
        observations:
          cases:
            count: rate*x
            noise: {distribution: negative-binomial, dispersion: 50}
        estimate:
          rate: {distribution: lognormal, median: 0.1, sigma: 0.3}

        """;
}

using System.Net;
using System.Text;
using System.Text.Json;
using CsCheck;
using EpiMpc.Controller.Http;
using Google.Protobuf;
using Grpc.Core;
using Grpc.Health.V1;
using Grpc.Reflection.V1;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Tests.Service;

public sealed class HttpTests
{
    private const string First = """{"step": 0, "time": 0, "values": {"x": 1}}""";

    [Fact]
    public async Task A_run_is_driven_watched_and_deleted_as_json_on_the_port_of_grpc()
    {
        await using WebController controller = await WebController.StartAsync();
        JsonElement opened = await controller.JsonAsync("POST /v1/runs?run_id=a&set=start=2", Regulator.Yaml, "application/yaml");
        Assert.Equal(4 * Math.Tanh(2), opened.Number("nominal_plan", "cost"), 0.01);
        Assert.Equal(0, opened.Number("next_step"));
        using var watch = new StreamReader(await controller.Http.GetStreamAsync("/v1/runs/a/watch?omit_plans=true"));

        JsonElement policy = await controller.JsonAsync("POST /v1/runs/a/steps", First);
        Assert.Equal("POLICY_STATUS_OPTIMAL", policy.Text("status"));
        Assert.Equal(Math.Tanh(2), policy.Number("plan", "cost"), 0.01);
        Assert.Equal(0, JsonElement.Parse((await watch.ReadLineAsync())!).Number("step", "sample", "step"));
        await controller.Grpc.StepAsync(new() { RunId = "a", Sample = Regulator.Sample(1, 0.5, 0.6) });
        Assert.Equal(0.6, JsonElement.Parse((await watch.ReadLineAsync())!).Number("step", "sample", "values", "x"));

        Assert.Equal(2, (await controller.JsonAsync("GET /v1/runs/a")).Number("summary", "steps"));
        Assert.Equal("a", (await controller.JsonAsync("GET /v1/runs?page_size=1")).GetProperty("runs")[0].Text("run_id"));
        Assert.Equal(1, (await controller.JsonAsync("GET /v1/runs/a/steps?first_step=1")).GetProperty("steps").GetArrayLength());
        await controller.JsonAsync("DELETE /v1/runs/a");
        Assert.Equal("NOT_FOUND", JsonElement.Parse(await watch.ReadToEndAsync()).GetProperty("error").Text("code"));
    }

    [Fact]
    public async Task Each_mistake_has_its_status_code_and_field_and_harms_nothing()
    {
        await using WebController controller = await WebController.StartAsync();
        await controller.CreateAsync("a");
        const string Step = "POST /v1/runs/a/steps", Invalid = "INVALID_ARGUMENT";
        (string Line, string? Body, int Status, string Code, string Field)[] mistakes =
        [
            (Step, """{"values": {"x": "NaN"}}""", 400, Invalid, "values[x]"),
            (Step, """{"values": {"x": 1, "é": 1}}""", 400, Invalid, "values[é]"),
            (Step, """{"values": {"x": null}}""", 400, Invalid, "values"),
            (Step, """{"values": {"x": 1, "x": 2}}""", 400, Invalid, ""),
            (Step, """{"tiem": 0}""", 400, Invalid, "tiem"),
            (Step, """{"step": -1}""", 400, Invalid, "step"),
            (Step, """{"\ud800": 1}""", 400, Invalid, ""),
            (Step, """{"step": 3, "values": {"x": 1}}""", 409, "FAILED_PRECONDITION", "step"),
            (Step, """{"applied_controls": {}, "appliedControls": {}}""", 400, Invalid, "appliedControls"),
            (Step, "[]", 400, Invalid, ""),
            (Step, "", 400, Invalid, ""),
            (Step, new string(' ', Listener.MessageBytes + 1), 413, "RESOURCE_EXHAUSTED", ""),
            ("POST /v1/runs", """{"scenario_yaml": "name: x"}""", 400, Invalid, ""),
            ("POST /v1/runs?set=gain", "{}", 400, Invalid, "set"),
            ("GET /v1/runs?page_size=many", null, 400, Invalid, "page_size"),
            ("GET /v1/runs?size=1", null, 400, Invalid, "size"),
            ("GET /v1/runs/b", null, 404, "NOT_FOUND", ""),
            ("GET /v1/runs/b/watch", null, 404, "NOT_FOUND", ""),
            ("GET /v2", null, 404, "NOT_FOUND", ""),
            ("PUT /v1/runs/a", "{}", 405, "UNIMPLEMENTED", ""),
        ];

        foreach ((string line, string? body, int status, string code, string field) in mistakes)
        {
            (HttpStatusCode actual, string answer) = await controller.SendAsync(line, body);
            JsonElement error = JsonElement.Parse(answer).GetProperty("error");
            Assert.Equal((line, status, code, field), (line, (int)actual, error.Text("code"), error.Text("field")));
        }

        string flat = Regulator.Yaml.ReplaceLineEndings("");
        string advice = (await controller.SendAsync("POST /v1/runs", flat, "application/yaml")).Body;
        Assert.Contains("--data-binary", advice, StringComparison.Ordinal);
        Assert.Equal(0, (await controller.JsonAsync(Step, First)).Number("step"));
    }

    [Theory]
    [InlineData("utf-16", HttpStatusCode.OK, "POLICY_STATUS_OPTIMAL")]
    [InlineData("latin1", HttpStatusCode.BadRequest, "body:1: the byte 0xE9 is not UTF-8")]
    public async Task A_posted_file_is_decoded_as_one_on_disk_is(string encoding, HttpStatusCode status, string answer)
    {
        await using WebController controller = await WebController.StartAsync();
        using var file = new StringContent("# é\n" + Regulator.Yaml, Encoding.GetEncoding(encoding), "application/yaml");

        using HttpResponseMessage response = await controller.Http.PostAsync("/v1/runs", file);

        Assert.Equal(status, response.StatusCode);
        Assert.Contains(answer, await response.Content.ReadAsStringAsync(), StringComparison.Ordinal);
    }

    [Fact]
    public void A_sample_survives_json_and_damaged_json_is_read_or_refused() =>
        Gen.Select(Gen.UInt, Gen.Double[-1e9, 1e9], Gen.Int[0, 1000], Gen.Char["{}[]\",:e-0\\ n"]).Seeded().Sample(
            (step, value, place, damage) =>
            {
                Wire.Sample sample = Regulator.Sample(step, value, value / 3);
                string json = JsonFormatter.Default.Format(sample);
                Assert.Equal(sample, RequestReader.Parse<Wire.Sample>(json));
                string damaged = json.Remove(place % json.Length, 1).Insert(place % json.Length, $"{damage}");
                Assert.True(Record.Exception(() => RequestReader.Parse<Wire.Sample>(damaged)) is null or Failure, damaged);
            },
            iter: 500, threads: 1);

    [Fact]
    public async Task Metrics_count_this_hosts_steps_and_hold_no_text_of_a_client()
    {
        await using WebController controller = await WebController.StartAsync(), other = await WebController.StartAsync();
        await controller.CreateAsync("private-name");
        await controller.JsonAsync("POST /v1/runs/private-name/steps", """{"values": {"x": 1.5}}""");
        await controller.JsonAsync("POST /v1/runs/private-name/steps", """{"values": {"x": 1.5}}""");
        await controller.SendAsync("POST /v1/runs/private-name/steps", """{"step": 1, "time": 1, "values": {"private": 1}}""");

        string metrics = (await controller.SendAsync("GET /metrics")).Body;
        string[] expected =
        [
            """epimpc_runs_opened_total{status="optimal"} 1""", """epimpc_steps_total{status="optimal"} 1""",
            """epimpc_solve_seconds_count{kind="step"} 1""", """epimpc_solve_iterations_count{kind="nominal"} 1""",
            "epimpc_deviation_ratio_sum 0.5", "epimpc_steps_off_plan_total 1", "epimpc_samples_rejected_total 1",
        ];
        Assert.All(expected, line => Assert.Contains(line, metrics.Split('\n')));
        Assert.DoesNotContain("private-name", metrics, StringComparison.Ordinal);
        Assert.Contains("""epimpc_steps_total{status="optimal"} 0""", (await other.SendAsync("GET /metrics")).Body.Split('\n'));
    }

    [Fact]
    public async Task Reflection_lists_the_service_and_health_follows_shutdown()
    {
        await using WebController controller = await WebController.StartAsync();
        using var reflection = new ServerReflection.ServerReflectionClient(controller.Channel).ServerReflectionInfo();
        await reflection.RequestStream.WriteAsync(new() { ListServices = "" });
        Assert.True(await reflection.ResponseStream.MoveNext(default));
        var service = new HealthCheckRequest { Service = "epimpc.v1.ControllerService" };
        Assert.Contains(reflection.ResponseStream.Current.ListServicesResponse.Service, known => known.Name == service.Service);

        var health = new Health.HealthClient(controller.Channel);
        Assert.Equal(HealthCheckResponse.Types.ServingStatus.Serving, (await health.CheckAsync(service)).Status);
        await controller.Host.DrainAsync();
        await Assert.ThrowsAsync<RpcException>(() => reflection.ResponseStream.MoveNext(default));
        Assert.Equal(HealthCheckResponse.Types.ServingStatus.NotServing, (await health.CheckAsync(new())).Status);
        Assert.Equal(HttpStatusCode.ServiceUnavailable, (await controller.SendAsync("GET /healthz")).Status);
    }
}

using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using System.Text.Json;
using EpiMpc.Scenarios.Files;

namespace EpiMpc.Tests.Cli;

public sealed class RunCommandTests : IDisposable
{
    private readonly Tool _tool = new();

    public void Dispose() => _tool.Dispose();

    [Fact]
    public async Task Mpc_meets_the_target_that_the_fixed_plan_misses()
    {
        JsonElement run = (await _tool.RunAsync("run simr --json")).Json();

        Assert.Equal(22.5472, run.Number("cost"), 0.002);
        Assert.True(run.At("constraints_met").GetBoolean());
        Assert.Equal(5e-4, run.Number("final_state.i"), 5e-7);
        Assert.False(run.At("fixed_plan.constraints_met").GetBoolean());
        Assert.Equal(5.66e-4, run.Number("fixed_plan.final_state.i"), 2e-6);
        Assert.Equal(22.184, run.Number("fixed_plan.cost"), 0.002);
        Assert.Equal(0.0293472, run.Number("samples.1.state.i"), 3e-5);
        Assert.Equal(0.0065098, run.Number("samples.2.state.i"), 7e-6);
        Assert.Equal(0.0012117, run.Number("samples.3.state.i"), 2e-6);

        JsonElement[] samples = [.. run.At("samples").EnumerateArray()];
        Assert.Equal(
            Enumerable.Range(0, 10).Select(step => 2.0 * step), samples.Select(sample => Math.Round(sample.Number("time"), 9)));
        Assert.InRange(samples.Skip(1).Sum(sample => sample.Number("iterations")), 1, 45);
        Assert.All(samples, sample =>
        {
            Assert.Equal("optimal", sample.At("status").GetString());
            Assert.Equal(sample.Number("state.i") - sample.Number("nominal_state.i"), sample.Number("deviation.i"), 1e-12);
        });
    }

    [Fact]
    public async Task With_no_arguments_it_prints_a_verdict_and_says_where_its_files_are()
    {
        ToolResult result = await _tool.RunAsync("run");

        Assert.Equal((0, ""), (result.ExitCode, result.Error));
        Assert.Contains("MPC met the target, at a cost of 22.54", result.Output);
        Assert.Contains("The fixed plan would have missed the target", result.Output);
        Assert.Contains(Path.Combine("epimpc-out", "simr", "report.html"), result.Output);
        Assert.DoesNotContain('\e', result.Output);
        Assert.Equal(
            [
                "constraints.csv", "controller-log.jsonl", "estimates.csv", "fixed_plan.csv", "nominal.csv", "outcomes.csv",
                "report.html", "reports.csv", "steps.csv", "trajectory.csv",
            ],
            Directory.GetFiles(_tool.PathOf("epimpc-out/simr")).Select(Path.GetFileName).Order(StringComparer.Ordinal));
        Assert.Equal(11, File.ReadAllLines(_tool.PathOf("epimpc-out/simr/steps.csv")).Length);
        string[] log = File.ReadAllLines(_tool.PathOf("epimpc-out/simr/controller-log.jsonl"));
        Assert.InRange(log.Count(line => JsonElement.Parse(line).ValueKind == JsonValueKind.Object), 10, 30);
        Assert.Contains("log scale", _tool.Read("epimpc-out/simr/report.html"));
    }

    [Theory]
    [InlineData("simr-cheap-treatment", 15.7667, true)]
    [InlineData("simr --plant c=1.5 --policy fixed", 22.487, false)]
    [InlineData("simr --policy clairvoyant", 22.5471, true)]
    [InlineData("simr --plant c=0.8 --policy clairvoyant", 19.576, true)]
    [InlineData("seir-unlimited --policy none", 46.47206, true)]
    public async Task Each_policy_costs_what_the_reference_says(string arguments, double cost, bool isMet)
    {
        JsonElement run = (await _tool.RunAsync($"run {arguments} --json")).Json();

        Assert.Equal(cost, run.Number("cost"), 0.002);
        Assert.Equal(isMet, run.At("constraints_met").GetBoolean());
    }

    [Fact]
    public async Task A_missed_target_is_said_plainly_and_a_name_cannot_choose_the_folder()
    {
        _tool.Write("mine.yaml", BuiltInScenarios.Text("simr").Replace("name: simr", "name: ../../[red]up"));

        ToolResult result = await _tool.RunAsync("run mine.yaml --plant c=1.5");

        Assert.Equal(0, result.ExitCode);
        Assert.Contains("MPC missed the target, at a cost of 24.8", result.Output);
        Assert.True(File.Exists(_tool.PathOf("epimpc-out/red-up/report.html")));
    }

    [Fact]
    public async Task Run_and_plant_get_the_same_noisy_run_from_a_served_controller()
    {
        using Process server = _tool.Start("serve --port 0 --log-level none");
        try
        {
            string address = (await server.StandardOutput.ReadLineAsync().WaitAsync(TimeSpan.FromMinutes(1)))!.Split(' ')[^1];
            string arguments = $"simr --controller {address} --noise 0.01 --seed 7 --json";

            JsonElement run = (await _tool.RunAsync($"run {arguments}")).Json();
            JsonElement plant = (await _tool.RunAsync($"plant {arguments} --out alone")).Json();

            Assert.Equal(run.Number("cost"), plant.Number("cost"), 1e-6);
            Assert.NotEqual(run.Number("samples.1.state.i"), run.Number("samples.1.measured_state.i"));
            Assert.Contains("<dt>Seed</dt><dd>7</dd>", _tool.Read("alone/report.html"));
        }
        finally
        {
            server.Kill();
            await server.WaitForExitAsync();
        }
    }

    [Fact]
    public async Task An_unreachable_controller_is_one_line_of_error()
    {
        // Bound but not listening: connections are refused, and no other test can be given the port.
        using var closed = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        closed.Bind(new IPEndPoint(IPAddress.Loopback, 0));

        ToolResult result = await _tool.RunAsync($"run --controller http://{closed.LocalEndPoint} --wait 0 --json");

        result.AssertOneLineError(1, $"cannot reach the controller at http://{closed.LocalEndPoint}");
    }
}

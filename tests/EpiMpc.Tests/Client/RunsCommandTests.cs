using System.Diagnostics;
using System.Text.Json;
using EpiMpc.Client;
using EpiMpc.PlantSim;
using EpiMpc.Protocol.V1;
using EpiMpc.Scenarios;
using EpiMpc.Tests.Cli;
using Regulator = EpiMpc.Tests.Service.Regulator;

namespace EpiMpc.Tests.Client;

public sealed class RunsCommandTests : IDisposable
{
    private readonly Tool _tool = new();

    public void Dispose() => _tool.Dispose();

    [SkippableFact]
    public async Task Runs_are_listed_shown_exported_and_deleted_with_or_without_a_controller()
    {
        Trials.SkipUnlessThorough();
        using var controller = new ControllerProcess(_tool);
        await controller.StartAsync();
        var scenario = Scenario.Parse(Regulator.Yaml.Replace("name: regulator", "name: <b>", StringComparison.Ordinal));
        await PlantClient.RunAsync(scenario, new PlantOptions(controller.Connection) { RunId = "older" });
        await PlantClient.RunAsync(scenario, new PlantOptions(controller.Connection) { RunId = "newer" });
        string live = $"--controller {controller.Address}";

        JsonElement page = (await _tool.RunAsync($"runs --limit 1 --json {live}")).Json();
        Assert.Equal(("newer", "finished"), (page.At("runs.0.run_id").GetString(), page.At("runs.0.status").GetString()));
        string rest = (await _tool.RunAsync($"runs list --page {page.At("next_page_token")} {live}")).Output;
        Assert.Matches(@"^run .*\nolder +<b> +5 +2 +finished +no [^\n]*\n$", rest);
        JsonElement shown = (await _tool.RunAsync($"runs show older --from 1 --limit 2 --json {live}")).Json();
        Assert.Equal([0.5, 1], shown.At("steps").EnumerateArray().Select(step => step.Number("sample.time")));
        Assert.True(shown.At("has_more").GetBoolean());
        (await _tool.RunAsync("runs --data epimpc-data")).AssertOneLineError(2, "--controller");

        controller.Kill();
        (await _tool.RunAsync($"runs --wait 0 {live}")).AssertOneLineError(1, "--data epimpc-data");
        JsonElement export = (await _tool.RunAsync("runs export older --data epimpc-data --out here --json")).Json();
        Assert.Equal(Math.Tanh(2), export.Number("opened.nominal_plan.cost"), 1e-3);
        Assert.Equal(Regulator.Nominal(1), export.Number("steps.2.sample.values.x"), 1e-3);
        Assert.Equal(Math.Pow(Regulator.Nominal(1), 2) * Math.Tanh(1), export.Number("steps.2.policy.plan.cost"), 1e-3);
        Assert.Equal(export.GetRawText(), _tool.Read("here/run.json").TrimEnd());
        Assert.Equal(6, File.ReadAllLines(_tool.PathOf("here/steps.csv")).Length);
        Assert.Contains("Run older finished at week 2, after 5 samples.", _tool.Read("here/report.html"));
        Assert.DoesNotContain("<b>", _tool.Read("here/report.html"));

        Assert.Equal("Deleted run older.\n", (await _tool.RunAsync("runs delete older --data epimpc-data")).Output);
        (await _tool.RunAsync("runs show older --data epimpc-data")).AssertOneLineError(2, "older");
    }

    [Fact]
    public async Task A_watcher_sees_each_step_once_across_a_crash()
    {
        using var controller = new ControllerProcess(_tool);
        await controller.StartAsync();
        var open = new OpenRun { ScenarioYaml = Regulator.Yaml, RunId = "watched" };
        using var driver = new RunClient(controller.Connection, open, CancellationToken.None);
        await driver.OpenAsync();
        using Process watcher = _tool.Start($"runs watch watched --json --reconnect 120 --controller {controller.Address}");
        try
        {
            for (uint step = 0; step <= 4; step++)
            {
                await driver.StepAsync(Regulator.Sample(step, 0.5 * step, 1));
                string? line = await watcher.StandardOutput.ReadLineAsync().WaitAsync(ControllerProcess.Patience);
                Assert.Equal(step, JsonElement.Parse(line!).Number("policy.step"));
                if (step == 1)
                {
                    controller.Kill();
                    await controller.StartAsync();
                }
            }

            await watcher.WaitForExitAsync().WaitAsync(ControllerProcess.Patience);
            Assert.Equal((0, ""), (watcher.ExitCode, await watcher.StandardOutput.ReadToEndAsync()));
            Assert.Contains("trying again", await watcher.StandardError.ReadToEndAsync());
        }
        finally
        {
            watcher.Kill();
        }
    }

    [Fact]
    public async Task A_missing_or_wrong_token_is_said_plainly()
    {
        _tool.Write("right", "the-right-token-of-this-test\n");
        _tool.Write("wrong", "the-wrong-token-of-this-test\n");
        using var controller = new ControllerProcess(_tool, "--token-file right");
        await controller.StartAsync();
        string live = $"--controller {controller.Address}";

        (await _tool.RunAsync($"runs {live}")).AssertOneLineError(2, "needs a token");
        (await _tool.RunAsync($"plant simr {live} --token-file wrong")).AssertOneLineError(2, "does not accept this token");
        Assert.Equal("There are no runs.\n", (await _tool.RunAsync($"runs {live} --token-file right")).Output);
    }

    [Theory]
    [InlineData("runs --data nowhere", "not a controller's data directory")]
    [InlineData("runs shwo --data nowhere", "did you mean 'show'")]
    [InlineData("runs --data nowhere --wait 1", "give only one")]
    [InlineData("run --until 30", "--until needs 'mpc.horizon: receding'")]
    public async Task Bad_input_is_one_line_and_makes_no_store(string arguments, string cause)
    {
        (await _tool.RunAsync(arguments)).AssertOneLineError(2, cause);
        Assert.False(Directory.Exists(_tool.PathOf("nowhere")));
    }
}

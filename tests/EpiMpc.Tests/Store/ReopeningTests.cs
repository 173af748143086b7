using System.Text.Json;
using EpiMpc.Client;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Protocol.V1;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Files;
using EpiMpc.Tests.Cli;
using EpiMpc.Tests.Feeding;
using EpiMpc.Tests.Service;
using Grpc.Core;
using static EpiMpc.Tests.Store.StoringController;

namespace EpiMpc.Tests.Store;

/// <summary>Opening a run again, with a text other than the stored one.</summary>
public sealed class ReopeningTests
{
    private const string Refused = "the run 'run' exists, and was opened with another scenario, parameters or policy: ";

    [Fact]
    public async Task A_run_goes_on_when_only_the_form_of_its_scenario_has_changed()
    {
        await using StoringController controller = await StartAsync();
        RunOpened opened = await controller.CreateAsync("run");
        await controller.StepAsync("run", 0);
        await controller.RestartAsync();
        string reworded = "# Reworded.\ndescription: Other.\nlabels: {x: Offset}\n"
            + Regulator.Yaml.Replace("x^2 + u^2", "x^2+u^2.0");

        Assert.Equal(new RunOpened(opened) { NextStep = 1 }, await controller.CreateAsync("run", reworded));
        Assert.Equal(Regulator.Yaml, (await controller.Client.GetRunAsync(new() { RunId = "run" })).Open.ScenarioYaml);
    }

    [Fact]
    public async Task A_refusal_says_what_differs()
    {
        await using StoringController controller = await StartAsync();
        var open = new OpenRun { RunId = "run", ScenarioYaml = Regulator.Yaml };
        await OpenAsync(controller, open);
        (OpenRun Open, string Difference)[] others =
        [
            (new(open) { ScenarioYaml = Regulator.Yaml.Replace("horizon: 2", "horizon: 3") }, "horizon is '3', not '2'"),
            (new(open) { Parameters = { ["gain"] = 2 } }, "the parameter 'gain' is set to 2, not as in the scenario"),
            (new(open) { Risk = 0.1 }, "the risk is set to 0.1, not as in the scenario"),
            (new(open) { Policy = PolicyKind.Robust }, "the policy is robust, not the default"),
            (new(open) { Feed = new() }, "it is not a feed's run"),
        ];

        foreach ((OpenRun other, string difference) in others)
        {
            RpcException refusal = await FailsAsync(StatusCode.AlreadyExists, OpenAsync(controller, other));
            Assert.Equal(Refused + difference, refusal.Status.Detail);
        }
    }

    [Fact]
    public async Task Any_client_of_a_changed_built_in_gets_the_stored_run_and_a_notice()
    {
        await using StoringController controller = await StartAsync();
        RunOpened opened = await OpenAsync(controller, EarlierRelease("simr", "A: 10", "A: 12"));
        var today = new OpenRun { RunId = "run", Origin = "simr", ScenarioYaml = BuiltInScenarios.Text("simr") };

        RunOpened resumed = await OpenAsync(controller, today);

        Assert.Equal(opened.NominalPlan, resumed.NominalPlan);
        Assert.Contains("'simr' has changed since run run was opened (model.parameters.A is '10', not '12')", resumed.Notice);
        Assert.Equal(resumed.Notice, Assert.Single(controller.Events("StoredTextKept")).Text("Reason"));
        await FailsAsync(StatusCode.AlreadyExists, OpenAsync(controller, new(today) { Parameters = { ["c"] = 2 } }));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_file_that_is_named_like_a_built_in_is_not_taken_for_one(bool fileIsStored)
    {
        await using StoringController controller = await StartAsync();
        OpenRun builtIn = RunMapping.ToMessage(Scenario.Load("simr"), "run");
        OpenRun file = RunMapping.ToMessage(Scenario.Parse(Edited("simr", "A: 10", "A: 12"), "simr"), "run");
        await OpenAsync(controller, fileIsStored ? file : builtIn);

        RpcException refusal = await FailsAsync(StatusCode.AlreadyExists, OpenAsync(controller, fileIsStored ? builtIn : file));

        Assert.StartsWith(Refused + "model.parameters.A is ", refusal.Status.Detail);
    }

    [Fact]
    public async Task Every_built_in_is_recognised_once_stored_whichever_client_sent_it()
    {
        await using StoringController controller = await StartAsync();
        await OpenAsync(controller, new() { RunId = "run", Origin = "simr", ScenarioYaml = BuiltInScenarios.Text("simr") });

        Assert.True(BuiltInRuns.WasOpenedWith((await controller.Client.GetRunAsync(new() { RunId = "run" })).Open, "simr"));
        Assert.All(BuiltInScenarios.Names, name =>
            Assert.True(BuiltInRuns.WasOpenedWith(RunMapping.ToMessage(Scenario.Load(name), null), name)));
    }

    [Fact]
    public async Task A_client_takes_the_stored_model_and_keeps_its_own_plant()
    {
        await using StoringController controller = await StartAsync();
        await OpenAsync(controller, EarlierRelease("simr", "A: 10", "A: 12"));
        List<string> notices = [];
        var connection = new ConnectionOptions(controller.Host.Address) { OnNotice = notices.Add };
        Scenario named = Scenario.Load("simr").WithPlantParameter("b", "0.02", "--plant");

        Scenario resolved = await StoredRuns.ResolveScenarioAsync(connection, named, "run", default);

        Assert.Equal(12, resolved.Parameters.Single(parameter => parameter.Name == "A").Value);
        Assert.Equal(Plant(named), Plant(resolved));
        Assert.Same(named, await StoredRuns.ResolveScenarioAsync(connection, named, "new", default));
        Assert.StartsWith("warning: The built-in scenario 'simr' has changed", Assert.Single(notices));

        static IEnumerable<string> Plant(Scenario scenario) => scenario.PlantParameters.Select(entry => entry.Formula.Text);
    }

    [SkippableTheory]
    [InlineData("plant")]
    [InlineData("run")]
    public async Task A_plant_of_a_changed_built_in_ends_as_an_unbroken_run_of_the_stored_text(string command)
    {
        Trials.SkipUnlessThorough();
        await using StoringController controller = await StartAsync();
        using var tool = new Tool();
        tool.Write("earlier.yaml", Edited("simr", "g2: 0.5", "g2: 0.6"));
        string options = $"--controller {controller.Host.Address} --json";
        JsonElement unbroken = (await tool.RunAsync($"{command} earlier.yaml --run-id unbroken {options}")).Json();
        await OpenAsync(controller, EarlierRelease("simr", "g2: 0.5", "g2: 0.6"));
        foreach (StoredStep step in (await controller.StepsAsync("unbroken")).Take(3))
        {
            await controller.StepAsync("run", step.Sample);
        }

        ToolResult resumed = await tool.RunAsync($"{command} simr --run-id run {options}");

        Assert.Equal(unbroken.Number("cost"), resumed.Json().Number("cost"));
        Assert.Single(resumed.Error.Split('\n'), line => line.StartsWith("warning: The built-in", StringComparison.Ordinal));
    }

    [SkippableFact]
    public async Task A_feed_of_a_changed_built_in_ends_as_an_unbroken_feed_of_the_stored_text()
    {
        Trials.SkipUnlessThorough();
        await using StoringController controller = await StartAsync();
        using var tool = new Tool();
        const string Old = "value: cases, kind";
        const string Edit = "value: ill, kind";
        tool.Write("earlier.yaml", Edited("outbreak", Old, Edit));
        tool.Write("a.csv", "date,ill,cases\n" + string.Concat(
            Town.Cases(14).Select((count, day) => $"{new DateOnly(2025, 1, 6).AddDays(day):O},{count},1\n")));
        OpenRun open = EarlierRelease("outbreak", Old, Edit);
        open.Feed = FeedMapping.ToMessage("cases: ill", new DateOnly(2025, 1, 5).DayNumber);
        await OpenAsync(controller, open);

        ToolResult fed = await tool.RunAsync($"feed outbreak a.csv --run-id run --controller {controller.Host.Address} --json");

        JsonElement unbroken = (await tool.RunAsync("feed earlier.yaml a.csv --json")).Json();
        Assert.Equal(unbroken.At("estimates").GetRawText(), fed.Json().At("estimates").GetRawText());
        Assert.Contains("warning: The built-in scenario 'outbreak' has changed", fed.Error);
    }

    private static string Edited(string name, string old, string edit) => Control.Loop.Edited(name, old, edit).Text;

    /// <summary>What a client would send whose release has another text for this built-in.</summary>
    private static OpenRun EarlierRelease(string name, string old, string edit) =>
        new(RunMapping.ToMessage(Scenario.Parse(Edited(name, old, edit), name), "run")) { IsBuiltIn = true };

    private static async Task<RunOpened> OpenAsync(StoringController controller, OpenRun open) =>
        (await controller.Client.CreateRunAsync(new() { Open = open })).Opened;
}

using System.Text.Json;
using EpiMpc.Protocol.V1;

namespace EpiMpc.Tests.Service;

public sealed class LogTests
{
    [Fact]
    public async Task Each_step_writes_one_event_with_the_figures_of_its_policy()
    {
        await using TestController controller = await TestController.StartAsync();
        using TestCall call = controller.Call();
        RunOpened opened = await call.OpenAsync(new OpenRun { ScenarioYaml = Regulator.Yaml });
        Policy[] policies =
        [
            (await call.SendAsync(Regulator.Sample(0, 0, 1))).Policy, (await call.SendAsync(Regulator.Sample(1, 0.5, 2))).Policy,
        ];

        JsonElement[] events = controller.Events("Step");

        Assert.Equal(policies.Length, events.Length);
        foreach ((Policy policy, JsonElement entry) in policies.Zip(events))
        {
            Assert.Equal((opened.RunId, "optimal"), (entry.Text("Run"), entry.Text("Status")));
            Assert.Equal((policy.Step, policy.Time), (entry.Number("Step"), entry.Number("Time")));
            Assert.Equal(policy.Plan.Cost, entry.Number("CostToGo"));
            Assert.Equal(policy.Deviation.States["x"], entry.Number("StateDeviation", "x"));
            Assert.Equal(policy.Deviation.Controls["u"], entry.Number("ControlDeviation", "u"));
            Assert.Equal(policy.Statistics.Iterations, entry.Number("Iterations"));
            Assert.Equal(policy.Statistics.SolveSeconds, entry.Number("SolveSeconds"));
        }
    }

    [Theory]
    [InlineData(0.15, "Warning")]
    [InlineData(0.25, "Information")]
    public async Task A_deviation_of_a_fifth_is_a_warning_only_past_the_threshold(double threshold, string level)
    {
        await using TestController controller = await TestController.StartAsync(threshold);
        using TestCall call = await controller.OpenAsync();

        await call.SendAsync(Regulator.Sample(0, 0, 1.2));

        Assert.Equal(level, Assert.Single(controller.Events("Step")).Level());
    }

    [Fact]
    public async Task A_clients_text_is_neither_a_template_nor_a_second_line()
    {
        await using TestController controller = await TestController.StartAsync();
        using TestCall call =
            await controller.OpenAsync(Regulator.Yaml.Replace("regulator", "'{Run} \"<b>'", StringComparison.Ordinal));
        Sample sample = Regulator.Sample(0, 0, 1);
        sample.Values["y\n\e[2J{Step}"] = 1;

        await call.SendAsync(sample);

        Assert.Equal("{Run} \"<b>", Assert.Single(controller.Events("RunOpened")).Text("Scenario"));
        Assert.Equal("values[y<U+000A><U+001B>[2J{Step}]", Assert.Single(controller.Events("SampleRejected")).Text("Field"));
    }
}

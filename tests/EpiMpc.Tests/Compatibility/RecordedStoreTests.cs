using System.Text.Json;
using EpiMpc.Client;
using EpiMpc.Controller;
using EpiMpc.Controller.Storage;
using EpiMpc.Optimization;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using EpiMpc.Tests.Cli;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Tests.Compatibility;

/// <summary>
/// Whatever the script <c>record</c> has kept of a release still opens, whole, and goes on as it would have in that release.
/// The store was written by <c>runs backup</c>, so it stands for a backup too.
/// </summary>
public sealed class RecordedStoreTests
{
    internal const string SecondRelease = "0.2.0";

    // Another processor rounds differently, and the next step is solved again. A lost clock or posterior changes far more.
    private const double Tolerance = 1e-4;

    public static TheoryData<string, string> Runs
    {
        get
        {
            TheoryData<string, string> runs = [];
            foreach (JsonProperty run in ReleasedStore.ExpectedOf(SecondRelease).At("runs").EnumerateObject())
            {
                runs.Add(SecondRelease, run.Name);
            }

            return runs;
        }
    }

    [Theory]
    [InlineData(SecondRelease)]
    public async Task Every_run_is_read_whole_and_loads_its_checkpoint(string release)
    {
        using var store = new ReleasedStore(release);
        await using ControllerHost host = await store.ServeAsync();
        using StoredRuns runs = await StoredRuns.ConnectAsync(new(host.Address), default);
        foreach (JsonProperty expected in ReleasedStore.ExpectedOf(release).At("runs").EnumerateObject())
        {
            Wire.GetRunResponse run = runs.Get(expected.Name);
            Scenario scenario = RunMapping.FromMessage(run.Open);
            Wire.StoredStep[] steps = [.. runs.Steps(expected.Name, 0, run.Summary.Steps)];
            using var client = new RunClient(new(host.Address), run.Open, default);

            Assert.Equal(expected.Value.At("stored").GetArrayLength(), (int)(await client.OpenAsync()).NextStep);
            foreach ((JsonElement recorded, Wire.StoredStep step) in expected.Value.At("stored").EnumerateArray().Zip(steps))
            {
                Assert.Equal(SampleOf(recorded), step.Sample);
                AssertAnswer(recorded, step.Policy, tolerance: 0);
                Assert.Equal(scenario.States.Length, Answers.Step(scenario, step).Policy.Plan.States.Length);
            }

            await client.CloseAsync();
        }
    }

    [SkippableTheory]
    [MemberData(nameof(Runs))]
    public async Task Its_client_takes_up_a_run_and_gets_the_answer_of_the_unbroken_one(string release, string id)
    {
        Trials.SkipUnlessThorough();
        using var store = new ReleasedStore(release);
        await using ControllerHost host = await store.ServeAsync();

        await AssertContinuesAsync(store, host, ReleasedStore.ExpectedOf(release), id);
    }

    [SkippableTheory]
    [InlineData(SecondRelease)]
    public async Task A_simulation_starts_from_the_posterior_of_a_feed(string release)
    {
        Trials.SkipUnlessThorough();
        using var store = new ReleasedStore(release);
        JsonElement expected = ReleasedStore.ExpectedOf(release).At("posterior");

        JsonElement result = (await store.RunAsync(expected.At("command").GetString()!)).Json();

        AssertNear("cost", expected.Number("result.cost"), result.Number("cost"), Tolerance);
        AssertAll(expected.At("result.final_state"), name => result.Number($"final_state.{name}"), Tolerance);
    }

    [Fact]
    public async Task An_export_has_null_for_the_value_or_the_bound_that_a_report_lacks()
    {
        using var store = new ReleasedStore(SecondRelease);

        JsonElement reports = (await store.RunAsync("epimpc runs export feed --data data --json")).Json()
            .At("steps.0.sample.reports.reports");

        // The first two rows of cases.csv are "<10" and 24.
        Assert.Equal(["null", "10", "null"], Figures(reports[0]));
        Assert.Equal(["24", "null", "null"], Figures(reports[1]));

        static string[] Figures(JsonElement report) =>
            Array.ConvertAll(["value", "below", "above"], key => report.At(key).GetRawText());
    }

    // Only a large plan has these two parts, so the bytes are those of the layout and not of a recorded run.
    [Fact]
    public void A_plan_of_format_2_has_its_prices_on_variation_first_and_implicit_steps_as_a_negative_count()
    {
        using var bytes = new MemoryStream();
        using var writer = new BinaryWriter(bytes);
        writer.Write(-1);
        WriteSeries(0.25);
        WriteSeries(0, 7);
        writer.Write(1);
        WriteSeries(0.5);

        // There are no states, costates, switching functions, path multipliers or terminal multipliers.
        Array.ForEach([0, 0, 0, 0, 0], writer.Write);
        writer.Write(12.5);
        writer.Write(-3);
        writer.Write(0);

        Plan plan = WarmStart.Read(Blob.Of(bytes.ToArray()));

        Assert.Equal(0.25, Assert.Single(plan.VariationPrices));
        Assert.Equal((0.5, 12.5), (plan.Schedule.Controls[0][0], plan.Cost));
        Assert.Equal((3, true), (plan.Substeps.Count, plan.Substeps.AreImplicit));

        void WriteSeries(params double[] values)
        {
            writer.Write(values.Length);
            Array.ForEach(values, writer.Write);
        }
    }

    internal static async Task AssertContinuesAsync(ReleasedStore store, ControllerHost host, JsonElement recorded, string id)
    {
        JsonElement expected = recorded.At($"runs.{id}");
        uint count = (uint)expected.At("stored").GetArrayLength();

        ToolResult result = await store.RunAsync(expected.At("continue").GetString()!, host);

        Assert.True(result.ExitCode == 0, result.Error);
        using StoredRuns runs = await StoredRuns.ConnectAsync(new(host.Address), default);
        bool isFinished = expected.At("next").ValueKind == JsonValueKind.Null;
        Assert.Equal(isFinished ? count : count + 1, runs.Get(id).Summary.Steps);
        if (!isFinished)
        {
            AssertAnswer(expected.At("next"), runs.Steps(id, count, count + 1).Single().Policy, Tolerance);
        }
    }

    private static Wire.Sample SampleOf(JsonElement step) => Wire.Sample.Parser.ParseJson(step.At("sample").GetRawText());

    private static void AssertAnswer(JsonElement step, Wire.Policy policy, double tolerance)
    {
        JsonElement expected = step.At("answer");
        Assert.Equal(expected.At("status").GetString(), policy.Status.SnakeCase());
        AssertNear("cost", expected.Number("cost"), policy.Plan.Cost, tolerance);
        AssertAll(expected.At("advice"), name => policy.Schedule.Controls[name].Values[0], tolerance);
        AssertAll(expected.At("medians"), name => policy.Estimates[^1].Values[name].Median, tolerance);
        if (expected.At("risk").ValueKind == JsonValueKind.Number)
        {
            AssertNear("risk", expected.Number("risk"), policy.Risk.Probability, tolerance);
        }
    }

    private static void AssertAll(JsonElement expected, Func<string, double> actual, double tolerance)
    {
        foreach (JsonProperty value in expected.EnumerateObject().Where(each => each.Value.ValueKind == JsonValueKind.Number))
        {
            AssertNear(value.Name, value.Value.GetDouble(), actual(value.Name), tolerance);
        }
    }

    // The tolerance is relative, but absolute for numbers below 1, as a control at its bound of 0 needs.
    private static void AssertNear(string name, double expected, double actual, double tolerance) => Assert.True(
        Math.Abs(actual - expected) <= tolerance * Math.Max(1, Math.Abs(expected)), $"{name} is {actual}, not {expected}");
}

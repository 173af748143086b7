using System.Security.Cryptography;
using System.Text.Json;
using EpiMpc.Client;
using EpiMpc.Controller;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Protocol.V1;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Compatibility;

/// <summary>Whatever commit e7b862b stored still opens, whole, and goes on to the result that it gave.</summary>
public sealed class ReleasedStoreTests : IDisposable
{
    // The steps that follow the stored ones are solved again, to a tolerance that is far tighter than this.
    private const double Tolerance = 1e-6;

    // The released advice is the week's average of a plan that varies, whereas advice from reports is held for the week.
    // Doses are limited where S is highest, and S falls by 5% in that week, so the held rate is lower by half of that.
    private const double AdviceTolerance = 0.03;

    private readonly ReleasedStore _store = new();

    public static TheoryData<string> Runs => [.. ReleasedStore.Expected.At("runs").EnumerateObject().Select(run => run.Name)];

    [Theory]
    [MemberData(nameof(Runs))]
    public async Task A_run_is_read_whole_and_reading_leaves_the_store_as_it_was(string id)
    {
        JsonElement expected = ReleasedStore.Expected.At($"runs.{id}.stored");

        JsonElement run = (await _store.Tool.RunAsync($"runs export {id} --data data --json")).Json();

        JsonElement[] steps = [.. run.At("steps").EnumerateArray()];
        AssertAll(expected, tolerance: 0, key => key switch
        {
            "scenario" => run.At("summary.scenario_name"),
            "policy" => run.At("open.policy"),
            "steps" => steps.Length,
            "time" => run.At("summary.time"),
            "status" => run.At("summary.status"),
            "nominal_cost" => run.At("opened.nominal_plan.cost"),
            "last_sample_values" => steps[^1].At("sample.values"),
            "last_cost_to_go" => steps[^1].At("policy.plan.cost"),
            "reports" => steps.Select(step => step.At("sample.reports")).Where(batch => batch.ValueKind != JsonValueKind.Null)
                .Sum(batch => batch.At("reports").GetArrayLength()),
            "last_estimate_means" => Medians(Last(steps[^1].At("policy.estimates"))),
            _ => throw new InvalidOperationException($"The test does not check {key}."),
        });
        string digest = Convert.ToHexStringLower(SHA256.HashData(await File.ReadAllBytesAsync(_store.StorePath)));
        Assert.Equal(ReleasedStore.Expected.At("runs_db_sha256").GetString(), digest);
    }

    [Theory]
    [MemberData(nameof(Runs))]
    public async Task A_run_goes_on_to_its_expected_result(string id)
    {
        JsonElement expected = ReleasedStore.Expected.At($"runs.{id}");
        await using ControllerHost host = await _store.ServeAsync();

        JsonElement result = (await _store.RunAsync(expected.At("continue").GetString()!, host)).Json();

        AssertAll(expected.At("result"), Tolerance, key => key switch
        {
            "samples" => result.At(key).GetArrayLength(),
            "estimate_c" => Last(result.At("samples")).At("estimates.c.mean"),
            "date" => Last(result.At("estimates")).At(key),
            "estimate_means" => Medians(Last(result.At("estimates"))),
            "advice_status" => Last(result.At("advice")).At("status"),
            "advice_controls" => Last(result.At("advice")).At("controls"),
            _ => result.At(key),
        });
    }

    [Fact]
    public async Task A_table_of_reach_gives_its_expected_answer()
    {
        JsonElement expected = ReleasedStore.Expected.At("reach");

        JsonElement answer = (await _store.RunAsync(expected.At("command").GetString()!)).Json().At("queries.0");

        AssertAll(expected.At("result"), Tolerance, key => answer.At(key));
    }

    [Theory]
    [MemberData(nameof(Runs))]
    public async Task A_run_is_known_to_be_of_a_built_in_by_its_text_and_not_by_its_origin_alone(string id)
    {
        await using ControllerHost host = await _store.ServeAsync();
        using StoredRuns runs = await StoredRuns.ConnectAsync(new(host.Address), default);
        OpenRun stored = runs.Get(id).Open;
        string name = ReleasedStore.Expected.At($"runs.{id}.stored.scenario").GetString()!;

        Assert.True(BuiltInRuns.WasOpenedWith(stored, name));
        Assert.False(BuiltInRuns.WasOpenedWith(new(stored) { ScenarioYaml = "# Mine.\n" + stored.ScenarioYaml }, name));
        Assert.False(BuiltInRuns.WasOpenedWith(new(stored) { Origin = name + ".yaml" }, name));
    }

    [Fact]
    public async Task A_feed_that_sends_its_settings_as_comments_is_resumed_but_not_with_other_settings()
    {
        await using ControllerHost host = await _store.ServeAsync();
        using StoredRuns runs = await StoredRuns.ConnectAsync(new(host.Address), default);
        OpenRun stored = runs.Get("feed-half").Open;

        using (var same = new RunClient(new(host.Address), stored, default))
        {
            Assert.Equal(3u, (await same.OpenAsync()).NextStep);
            Policy replayed = await same.StepAsync(runs.Steps("feed-half", 2, 3).Single().Sample);
            Assert.Equal(1.993291710121209, replayed.Estimates[^1].Values["Rt"].Median);
            await same.CloseAsync();
        }

        Assert.EndsWith("series is 'cases: deaths', not 'cases: cases'", await RefusalAsync(": cases\n#", ": deaths\n#"));
        Assert.EndsWith("the feed has another start", await RefusalAsync("739255", "739256"));

        async Task<string> RefusalAsync(string old, string edit)
        {
            var open = new OpenRun(stored) { ScenarioYaml = stored.ScenarioYaml.Replace(old, edit, StringComparison.Ordinal) };
            using var other = new RunClient(new(host.Address), open, default);
            return (await Assert.ThrowsAsync<ControllerException>(other.OpenAsync)).Message;
        }
    }

    public void Dispose() => _store.Dispose();

    private static JsonElement Last(JsonElement array) => array[array.GetArrayLength() - 1];

    private static Dictionary<string, double> Medians(JsonElement estimate)
    {
        JsonProperty[] values = [.. estimate.At("values").EnumerateObject()];
        Assert.All(values, value => Assert.Equal(value.Value.Number("mean"), value.Value.Number("median")));
        return values.ToDictionary(value => value.Name, value => value.Value.Number("median"));
    }

    private static void AssertAll(JsonElement expected, double tolerance, Func<string, object> actual)
    {
        foreach (JsonProperty fact in expected.EnumerateObject())
        {
            JsonElement found = JsonSerializer.SerializeToElement(actual(fact.Name));
            if (fact.Value.ValueKind == JsonValueKind.Object)
            {
                double allowed = fact.Name == "advice_controls" ? AdviceTolerance : tolerance;
                AssertAll(fact.Value, allowed, key => found.GetProperty(key));
                continue;
            }

            bool agrees = fact.Value.ValueKind == JsonValueKind.Number
                ? Math.Abs(found.GetDouble() - fact.Value.GetDouble()) <= tolerance * Math.Abs(fact.Value.GetDouble())
                : JsonElement.DeepEquals(fact.Value, found);
            Assert.True(agrees, $"{fact.Name} is {found}, not {fact.Value}");
        }
    }
}

using System.Reflection.Metadata;
using System.Reflection.Metadata.Ecma335;
using System.Reflection.PortableExecutable;
using EpiMpc.Cli.Commands;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Files;
using Newtonsoft.Json.Linq;
using NJsonSchema;
using YamlDotNet.Serialization;

namespace EpiMpc.Tests.Scenarios;

public sealed class SchemaTests
{
    private const string Model = "model: {parameters: {p: 1}, states: {x: 1}, controls: {u: {min: 0, max: 1}}, dynamics: {x: u}}";
    private const string Observed = "observations: {y: {level: x}}\n";

    private static readonly string Text = ReadSchema();
    private static readonly JObject Schema = JObject.Parse(Text);

    // Whatever key or choice a reader accepts is a string constant of the core, so trying them all finds every one.
    private static readonly string[] Words = [.. WordsOfCore()];

    /// <summary>Each mapping with fixed keys: its path in the schema, and YAML with @ where a key of it goes.</summary>
    private static readonly Dictionary<string, string> Mappings = new(
    [
        new("", "@: 1"),
        new("properties.model", "model: {@: 1}"),
        new("properties.objective", "objective: {@: 1}"),
        new("properties.constraints", "constraints: {@: 1}"),
        new("properties.horizon.anyOf[1]", "horizon: {@: 1}"),
        new("properties.mpc", "mpc: {@: 1}"),
        new("properties.plant", "plant: {@: 1}"),
        new("properties.feed", "feed: {@: 1}"),
        new("properties.stress", "stress: {@: 1}"),
        new("definitions.dimension", "dimensions: {a: {@: 1}}"),
        new("definitions.table", "model: {states: {'x[a]': {@: 1}}}\ndimensions: {a: 1}"),
        new("definitions.timeSeries", "model: {states: {x: 1}, parameters: {p: {time: a, @: 1}}}"),
        new("definitions.control", "model: {states: {x: 1}, controls: {u: {@: 1}}}"),
        new("definitions.observation", "observations: {y: {@: 1}}"),
        new("definitions.observation.properties.delay.anyOf[1]", "observations: {y: {level: x, delay: {@: 1}}}"),
        new("definitions.series", Observed + "feed: {series: {y: {@: 1}}}"),
        new("definitions.label", "labels: {x: {@: 1}}"),
        new("definitions.threshold", "threshold: {u: {@: 1}}"),
        .. Families("distribution", "uncertainty: {p: {distribution: #, @: 1}}"),
        .. Families("prior", "estimate: {p: {distribution: #, @: 1}}"),
        .. Families("noise", "observations: {y: {level: x, noise: {distribution: #, @: 1}}}"),
    ]);

    [Fact]
    public async Task Every_built_in_scenario_is_valid()
    {
        JsonSchema schema = await JsonSchema.FromJsonAsync(Text);

        Assert.All(BuiltInScenarios.Names, name => Assert.Empty(schema.Validate(ToJson(BuiltInScenarios.Text(name)))));
    }

    [Theory]
    [InlineData("objective:", "objectve:")]
    [InlineData("{min: 0, max: 0.6}", "{min: 0}")]
    [InlineData("horizon: receding", "horizon: rolling")]
    [InlineData("median: 0.35", "mean: 0.35")]
    [InlineData("weekday_effect: true", "weekday_effect: 7")]
    public async Task The_schema_and_the_reader_refuse_the_same_mistake(string right, string wrong)
    {
        string yaml = BuiltInScenarios.Text("outbreak").Replace(right, wrong);

        Assert.NotEmpty((await JsonSchema.FromJsonAsync(Text)).Validate(ToJson(yaml)));
        Assert.Throws<ScenarioException>(() => Scenario.Parse(yaml));
    }

    [Fact]
    public void Its_keys_are_exactly_those_that_the_readers_accept()
    {
        Assert.Equal(
            Mappings.Keys.Order(), Schema.SelectTokens("$..properties").Select(keys => keys.Parent!.Parent!.Path).Order());
        Assert.All(Mappings, mapping => Assert.Equal(
            ((JObject)Schema.SelectToken(mapping.Key)!["properties"]!).Properties().Select(key => key.Name).Order(),
            Accepted(mapping.Value, "unknown key")));
    }

    [Theory]
    [InlineData("properties.time_unit", "time_unit: @")]
    [InlineData("properties.mpc.properties.horizon", "mpc: {horizon: @}")]
    [InlineData("properties.stress.properties.samples", "stress: {samples: @}")]
    [InlineData("definitions.series.properties.kind", Observed + "feed: {series: {y: {kind: @}}}")]
    [InlineData("definitions.series.properties.weeks", Observed + "feed: {series: {y: {weeks: @}}}")]
    [InlineData("definitions.series.properties.date_marks", Observed + "feed: {series: {y: {date_marks: @}}}")]
    [InlineData("definitions.series.properties.triangle", Observed + "feed: {series: {y: {triangle: @}}}")]
    [InlineData("definitions.series.properties.decimal", Observed + "feed: {series: {y: {decimal: @}}}")]
    [InlineData("definitions.distribution", "uncertainty: {p: {distribution: @}}")]
    [InlineData("definitions.prior", "estimate: {p: {distribution: @}}")]
    [InlineData("definitions.noise", "observations: {y: {level: x, noise: {distribution: @}}}")]
    public void Its_choices_are_exactly_those_that_the_readers_accept(string path, string yaml) => Assert.Equal(
        Schema.SelectTokens($"{path}..enum[*]").Select(choice => (string)choice!).Order(), Accepted(yaml, "cannot be"));

    [Fact]
    public void Every_key_has_a_description() => Assert.All(
        Schema.SelectTokens("$..properties.*").Where(key => key["$ref"] is null).Concat(Schema.SelectTokens("definitions.*")),
        key => Assert.EndsWith(".", (string?)key["description"], StringComparison.Ordinal));

    private static IEnumerable<string> Accepted(string yaml, string refusal)
    {
        string document = yaml.StartsWith("model:", StringComparison.Ordinal) ? yaml : $"{Model}\n{yaml}";
        return Words.Where(word => Record.Exception(() => Scenario.Parse(document.Replace("@", word)))?.Message
            .Contains($"{refusal} '{word}'", StringComparison.Ordinal) != true).Order();
    }

    private static IEnumerable<KeyValuePair<string, string>> Families(string definition, string yaml) =>
        Schema.SelectTokens($"definitions.{definition}.anyOf[*]").Select(family =>
            KeyValuePair.Create(family.Path, yaml.Replace("#", (string?)family.SelectToken("properties.distribution.enum[0]"))));

    private static IEnumerable<string> WordsOfCore()
    {
        using var file = new PEReader(File.OpenRead(typeof(Scenario).Assembly.Location));
        MetadataReader core = file.GetMetadataReader();
        for (UserStringHandle next = MetadataTokens.UserStringHandle(1); !next.IsNil; next = core.GetNextHandle(next))
        {
            if (core.GetUserString(next) is [>= 'a' and <= 'z', ..] word
                && word.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '_' or '-'))
            {
                yield return word;
            }
        }
    }

    private static JToken ToJson(string yaml) => JToken.FromObject(
        new DeserializerBuilder().WithAttemptingUnquotedStringTypeDeserialization().Build().Deserialize<object>(yaml));

    private static string ReadSchema()
    {
        using var reader = new StreamReader(typeof(ScenariosCommand).Assembly.GetManifestResourceStream("scenario.schema.json")!);
        return reader.ReadToEnd();
    }
}

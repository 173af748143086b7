using System.Reflection;
using EpiMpc.Scenarios;
using static EpiMpc.Tests.Scenarios.SampleScenario;

namespace EpiMpc.Tests.Scenarios;

public class ScenarioChangeTests
{
    private const string Model = "model: {parameters: {k: 1}, states: {x: 1}, dynamics: {x: -k*x}}";
    private const string Plant = "plant: {parameters: {k: 0.123}}";

    [Fact]
    public void New_parameters_give_the_scenario_that_the_edited_file_would()
    {
        Scenario original = Parse();

        Scenario changed = Set(Set(Set(original, "N", 500), "top", 0.9), "weeks", 2);

        Assert.Equal(Meaning(Parse(With("N: 1000, top: 0.6, weeks: 10", "N: 500, top: 0.9, weeks: 2"))), Meaning(changed));
        Assert.Equal((490, 0.9, 14), (changed.States[0].InitialValue, changed.Controls[0].Max, changed.Horizon?.Max));
        Assert.Equal(["N", "top", "weeks"], changed.Overrides.Keys);
        Assert.Equal(990, original.States[0].InitialValue);
    }

    [Fact]
    public void A_copy_keeps_every_property()
    {
        const BindingFlags All = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic;
        Scenario original = Set(Parse("description: A town.\n" + Text), "N", 500);
        var copy = new Scenario(original);

        Assert.All(
            typeof(Scenario).GetProperties(All).Where(property => property.Name != nameof(Scenario.Equations)),
            property => Assert.Equal(property.GetValue(original), property.GetValue(copy)));
    }

    [Fact]
    public void Only_a_change_of_numbers_shares_compiled_code()
    {
        Scenario original = Parse(Text);

        Assert.Same(original.Equations, Set(original, "N", 500).Equations);
        Assert.NotSame(original.Equations, new Scenario(original).Equations);
    }

    [Theory]
    [InlineData("bta", 1, "did you mean 'beta'?")]
    [InlineData("S", 1, "'S' is a state, not a parameter")]
    [InlineData("beta", double.NaN, "finite")]
    [InlineData("top", -1, ":7: the bounds of control 'u' are the wrong way round: min 0 is above max -1 (with top = -1)")]
    [InlineData("weeks", 0, "town.yaml:24: the horizon must be greater than 0")]
    public void A_bad_parameter_is_refused(string name, double value, string cause) =>
        AssertRefused(() => Set(Parse(), name, value), cause);

    [Fact]
    public void A_plant_parameter_replaces_its_entry_or_adds_one()
    {
        Scenario changed = Parse().WithPlantParameter("gamma", "gamma/2", "--plant")
            .WithPlantParameter("beta", "1 + t", "--plant");

        Assert.Equal(
            [("beta", "1 + t"), ("gamma", "gamma/2")],
            Set(changed, "N", 500).PlantParameters.Select(entry => (entry.Name, entry.Formula.Text)));
        AssertRefused(() => changed.WithPlantParameter("bet", "1", "--plant"), "--plant: 'bet' is not a parameter");
        AssertRefused(() => changed.WithPlantParameter("beta", "I", "--plant"), "only t and parameters");
    }

    [Fact]
    public void A_control_rule_may_use_anything_but_controls()
    {
        Scenario town = Parse();

        Assert.Equal(14, town.ParseControlFormula("u", "t + top*S + share^3", "--control").Root.Evaluate(_ => 2));
        AssertRefused(() => town.ParseControlFormula("U", "1", "--control"), "--control: 'U' is not a control");
        AssertRefused(() => town.ParseControlFormula("u", "u", "--control"), "which is a control");
        AssertRefused(() => town.ParseControlFormula("u", "infections", "--control"), "depends on a control");
    }

    [Theory]
    [InlineData(Text)]
    [InlineData($"{Plant}\n{Model}\nhorizon: 3")]
    [InlineData($"{Model}\nhorizon: 3\n{Plant}")]
    [InlineData($"{Model}\n{Plant} # 0.123\n# 0.123")]
    [InlineData($"{Model}\n{Plant}\n# 0.123\n...\n")]
    [InlineData($"---\n  {Plant}\n  {Model}\n")]
    [InlineData($"# \U0001F9A0\U0001F9A0\r\n{Model}\r\n\"pl\\x61nt\":\r\n  parameters:\r\n    k: >\r\n      0.123\r\nhorizon: 3")]
    [InlineData($"{{{Plant},\n {Model}}}")]
    [InlineData($"{{name: \U0001F9A0, {Plant}, {Model}}}")]
    [InlineData($"{{{Model}, {Plant}}}")]
    [InlineData($"{{{Model},\n {Plant},\n}}")]
    public void The_text_for_the_controller_differs_only_in_having_no_plant(string text)
    {
        Scenario whole = Parse(text);

        Scenario sent = Parse(whole.TextWithoutPlant);

        Assert.Single(whole.PlantParameters);
        Assert.Empty(sent.PlantParameters);
        Assert.DoesNotContain("0.123", sent.Text, StringComparison.Ordinal);
        Assert.Equal(Meaning(whole), Meaning(sent));
        Assert.Equal(text.Count('\n'), sent.Text.Count('\n'));
    }

    [Fact]
    public void Nothing_outside_the_plant_may_repeat_a_part_of_it() =>
        AssertRefused(() => Parse($"{Model}\nplant: {{parameters: {{k: &true 2}}}}\nhorizon: *true"), "town.yaml:3: this alias");

    private static Scenario Set(Scenario scenario, string name, double value) =>
        scenario.WithParameters(new Dictionary<string, double> { [name] = value });

    private static void AssertRefused(Func<object> action, string cause) =>
        Assert.Contains(cause, Assert.Throws<ScenarioException>(action).Message, StringComparison.Ordinal);
}

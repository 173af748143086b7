using System.Globalization;
using CsCheck;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Reading;

namespace EpiMpc.Tests.Scenarios;

public sealed class ScenarioComparisonTests
{
    private const string Yaml = """
        name: town
        description: A town.
        model:
          parameters: {N: 1000, beta: 0.3, gamma: 0.2}
          states: {S: N - 3, I: 3}
          controls:
            u: {min: 0, max: 0.5}
            v: {min: 0, max: 1}
          dynamics:
            S: -beta*S*I/N - u*S
            I: beta*S*I/N - (gamma + v)*I
        objective: {running: I/N + u^2 + v^2}
        constraints:
          path:
            - I <= 100
        horizon: 20
        observations:
          cases: {count: beta*S*I/N}
          ill: {level: I}
        feed:
          series:
            cases: {value: new-cases, where: {region: "6"}}
            ill:
        labels: {S: Susceptible}

        """;

    [Theory]
    [InlineData("name: town", "# About a town.\n\n'name':   \"town\"  # Its name.")]
    [InlineData("\n", "\r\n")]
    [InlineData("description: A town.", "description: >\n  Another\n  town.")]
    [InlineData("description: A town.\n", "")]
    [InlineData("{S: Susceptible}", "{I: {label: Ill, unit: people}}")]
    [InlineData("horizon: 20", "horizon: 20\nplant: {parameters: {beta: 0.4}}")]
    [InlineData("horizon: 20", "horizon: 2.0e1\nmpc:")]
    [InlineData("{N: 1000, beta: 0.3, gamma: 0.2}", "\n    gamma: .2\n    N: 1e3\n    beta: 0.30")]
    [InlineData("{min: 0, max: 0.5}", "{max: 0.5, min: 0}")]
    [InlineData("-beta*S*I/N - u*S", "\"- beta * S × I / N-u*S\"")]
    [InlineData("\n    - I <= 100", " I≤1e2")]
    [InlineData("    ill:\n", "    ill: {}\n")]
    public void What_does_not_change_the_meaning_is_no_difference(string old, string edit)
    {
        Assert.Null(ScenarioComparison.FindDifference(Scenario.Parse(Yaml), Edited(old, edit)));
        Assert.Null(ScenarioComparison.FindDifference(Edited(old, edit), Scenario.Parse(Yaml)));
    }

    [Theory]
    [InlineData("name: town", "name: city", "name is 'city', not 'town'")]
    [InlineData("beta: 0.3", "beta: 0.31", "model.parameters.beta is '0.31', not '0.3'")]
    [InlineData("{S: N - 3, I: 3}", "{I: 3, S: N - 3}", "model.states is in another order")]
    [InlineData("(gamma + v)*I", "gamma + v*I", "model.dynamics.I is 'beta*S*I/N - gamma + v*I', not ")]
    [InlineData("I <= 100", "I >= 100", "constraints.path is 'I >= 100', not 'I <= 100'")]
    [InlineData("- I <= 100", "- I <= 100\n    - S >= 1", "constraints.path has a length of 2, not 1")]
    [InlineData("horizon: 20", "horizon: {min: 20, max: 30}", "horizon has another form")]
    [InlineData("horizon: 20", "horizon: 20\ntime_unit: day", "time_unit is new")]
    [InlineData("    ill:\n", "", "feed.series.ill is missing")]
    [InlineData("new-cases", "new - cases", "feed.series.cases.value is 'new - cases', not 'new-cases'")]
    [InlineData("\"6\"", "6.0", "feed.series.cases.where.region is '6.0', not '6'")]
    public void A_change_of_meaning_is_named(string old, string edit, string difference)
    {
        Assert.StartsWith(difference, ScenarioComparison.FindDifference(Scenario.Parse(Yaml), Edited(old, edit)));
        Assert.NotNull(ScenarioComparison.FindDifference(Edited(old, edit), Scenario.Parse(Yaml)));
    }

    [Fact]
    public void Numbers_are_the_same_in_any_spelling_and_differ_by_their_last_bit() => Gen.Double[1e-9, 1e9].Seeded().Sample(
        value =>
        {
            Scenario original = WithBeta(value, "R");
            Assert.Null(ScenarioComparison.FindDifference(original, WithBeta(value, "E17")));
            Assert.NotNull(ScenarioComparison.FindDifference(original, WithBeta(Math.BitIncrement(value), "R")));
        });

    private static Scenario WithBeta(double value, string format) =>
        Edited("beta: 0.3", $"beta: {value.ToString(format, CultureInfo.InvariantCulture)}");

    private static Scenario Edited(string old, string edit)
    {
        Assert.Contains(old, Yaml, StringComparison.Ordinal);
        return Scenario.Parse(Yaml.Replace(old, edit, StringComparison.Ordinal));
    }
}

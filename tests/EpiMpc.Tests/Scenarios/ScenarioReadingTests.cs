using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Files;
using static EpiMpc.Tests.Scenarios.SampleScenario;

namespace EpiMpc.Tests.Scenarios;

public class ScenarioReadingTests
{
    [Fact]
    public void Reads_the_control_problem()
    {
        Scenario town = Parse();

        Assert.Equal(("town", "day"), (town.Name, town.TimeUnit));
        Assert.Equal([0.5, 0.25, 1000, 0.6, 10], town.Parameters.Select(parameter => parameter.Value));
        Assert.Equal(
            [("S", 990.0, 12), ("I", 10.0, 13)],
            town.States.Select(state => (state.Name, state.InitialValue, state.Rate.Line)));
        Assert.Equal([null, "0.1*I"], town.States.Select(state => state.Noise?.Text));
        Assert.Equal(new ControlVariable("u", 0, 0.6, 0.1), Assert.Single(town.Controls));
        Assert.Equal(["share", "infections"], town.Definitions.Select(definition => definition.Name));
        Assert.Equal(("share + u^2", "share*T"), (town.RunningCost?.Text, town.TerminalCost?.Text));
        Assert.Equal(new Horizon(70, 70), town.Horizon);
        Assert.Equal(new MpcSettings(7, true, TimeSpan.FromMilliseconds(250)), town.Mpc);
        Assert.Equal("beta", Assert.Single(town.PlantParameters).Name);
        Assert.Equal(new Label("Infectious", "people"), town.Labels["I"]);
    }

    [Fact]
    public void Reads_what_is_uncertain_observed_and_fed()
    {
        InferenceSettings inference = Assert.IsType<InferenceSettings>(Parse().Inference);

        Assert.Equal<UncertainValue>(
            [new("beta", new UniformDistribution(0.4, 0.7)), new("I", new NormalDistribution(10, 2))], inference.Uncertainty);
        Assert.Equal(new EstimatedValue("gamma", new LogNormalDistribution(0.25, 0.5), 0.02), Assert.Single(inference.Estimates));
        (Observation cases, Observation absent) = (inference.Observations[0], inference.Observations[1]);
        Assert.Equal(new Observation("cases", cases.Formula, true, new("negative-binomial", 20), new(3, 1.5), true), cases);
        Assert.Equal(new Observation("absent", absent.Formula, false, new("poisson", null), null, false), absent);

        Feed feed = Assert.IsType<Feed>(inference.Feed);
        Assert.Equal(new DateOnly(2021, 3, 1), feed.Start);
        Assert.Equal<string>(["year", "week"], feed.Series[0].TimeColumns);
        Assert.Equal("area=North", Assert.Single(feed.Series[0].Filters));
        Assert.Equal(("new", "incidence", "iso"), (feed.Series[0].ValueColumn, feed.Series[0].Kind, feed.Series[0].Weeks));
        Assert.Equal(("dd/MM/yyyy", "Schools"), (feed.Series[1].DateFormat, feed.Series[1].Sheet));
        Assert.Equal("closed/100", Assert.Single(feed.Applied).Formula?.Text);
    }

    [Fact]
    public void A_model_alone_is_a_scenario_named_after_its_file()
    {
        Scenario decay = Scenario.Parse("model: {states: {x: 1}, dynamics: {x: -x}}\nconstraints:\n---\n", "work/decay.yaml");

        Assert.Equal("decay", decay.Name);
        Assert.Null(decay.Horizon);
        Assert.Empty(decay.Controls);
        Assert.Equal(new MpcSettings(null, false, null), decay.Mpc);
    }

    [Fact]
    public void Words_that_YAML_gives_a_meaning_are_ordinary_names()
    {
        Scenario scenario = Parse("""
            model:
              parameters: {e: 2, N: 3, n: 5, no: 7, null: 11, on: 13, true: 17}
              states: {y: e*N*n*no*on*true, Y: null}
              dynamics: {y: no, Y: y}
            """);

        Assert.Equal([2.0 * 3 * 5 * 7 * 13 * 17, 11], scenario.States.Select(state => state.InitialValue));
    }

    [Fact]
    public void The_baseline_defaults_to_the_lower_bound() =>
        Assert.Equal(0.2, Parse(With("min: 0, max: top, baseline: 0.1", "min: 0.2, max: 1")).Controls[0].Baseline);

    [Fact]
    public void An_alias_repeats_its_anchor()
    {
        Scenario scenario = Parse(With("u: {min: 0, max: top, baseline: 0.1}", "u: &range {min: 0, max: top}\n    v: *range"));
        Assert.Equal(new ControlVariable("v", 0, 0.6, 0), scenario.Controls[1]);
    }

    [Theory]
    [InlineData("I <= 200", "I AtMost 200")]
    [InlineData("200 >= I", "I AtMost 200")]
    [InlineData("N*t<=share", "share AtLeast N*t")]
    [InlineData("I <= S", "I AtMost S")]
    [InlineData("I <= 50*u", "I AtMost 50*u mixed")]
    [InlineData("infections <= 9", "infections AtMost 9 mixed")]
    [InlineData("1 <= I <= N", "I AtLeast 1; I AtMost N")]
    [InlineData("N ≥ u*S ≥ −1", "u*S AtMost N mixed; u*S AtLeast -1 mixed")]
    public void The_side_that_depends_on_states_or_controls_is_the_quantity(string written, string expected)
    {
        IEnumerable<string> read = Parse(With("I <= N/5", written)).PathConstraints
            .Select(each => $"{each.Quantity.Text} {each.Relation} {each.Bound.Text}{(each.IsMixed ? " mixed" : "")}");
        Assert.Equal(expected, string.Join("; ", read));
    }

    [Fact]
    public void A_terminal_constraint_may_be_an_equality_and_use_the_final_time()
    {
        Constraint constraint = Assert.Single(Parse(With("S >= 300", "5*T == S")).TerminalConstraints);
        Assert.Equal(
            ("5*T == S", "S", Relation.Equal, 23),
            (constraint.Text, constraint.Quantity.Text, constraint.Relation, constraint.Line));
    }

    [Fact]
    public void Every_built_in_scenario_loads_and_describes_itself()
    {
        Assert.Contains("simr", BuiltInScenarios.Names);
        Assert.All(BuiltInScenarios.Names, name =>
        {
            Scenario scenario = Scenario.Load(name);
            Assert.Equal((name, BuiltInScenarios.Text(name)), (scenario.Name, scenario.Text));
            Assert.NotNull(scenario.Description);
            Assert.All(scenario.StateNames.Concat(scenario.ControlNames), key => Assert.NotNull(scenario.Labels[key].Text));
        });
    }

    [Theory]
    [InlineData("gama", "gamma")]
    [InlineData("btea", "beta")]
    [InlineData("s", "S")]
    [InlineData("a3", "a1")]
    [InlineData("q", null)]
    [InlineData("omicron", null)]
    public void A_near_name_is_suggested_only_for_a_slip(string typed, string? meant) =>
        Assert.Equal(meant, NearestName.Find(typed, ["I", "S", "a1", "a2", "beta", "gamma"]));
}

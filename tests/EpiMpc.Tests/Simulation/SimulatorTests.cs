using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Simulation;

public sealed class SimulatorTests
{
    [Theory]
    [InlineData("1", "-3*x", 10, 9.357622968840175e-14)] // exp(-30)
    [InlineData("1e-9", "x*(1 - x)", 20, 0.3266742292868353)] // the logistic curve
    [InlineData("0", "cos(t)", 7, 0.6569865987187891)] // sin(7)
    [InlineData("1", "x^2", 0.99, 100)] // 1/(1 - t)
    [InlineData("0", "-2000*(x - cos(t))", 3, -0.9899216891259912)] // (k^2 cos t + k sin t)/(k^2 + 1)
    [InlineData("0", "abs(t - 1)", 3, 2.5)]
    public void It_follows_closed_forms(string start, string rate, double end, double expected)
    {
        Simulator simulator = Simulator.OfModel(Parse($"states: {{x: {start}}}, dynamics: {{x: '{rate}'}}"), []);

        simulator.Advance(end, []);

        Assert.Equal(1, simulator.State[0] / expected, 1e-7);
    }

    [Fact]
    public void An_epidemic_keeps_its_first_integral_whatever_the_population()
    {
        Simulator simulator =
            Simulator.OfModel(Parse("states: {S: 1e10, I: 1}, dynamics: {S: -3*S*I/1e10, I: 3*S*I/1e10 - I}"), []);

        simulator.Advance(16, []);

        (double susceptible, double infected) = (simulator.State[0] / 1e10, simulator.State[1] / 1e10);
        Assert.InRange(susceptible, 0.05, 0.2);
        Assert.Equal(1 + 1e-10, susceptible + infected - (Math.Log(susceptible) / 3), 1e-9);
    }

    [Fact]
    public void It_stops_at_each_switch_and_adds_up_the_cost()
    {
        Scenario scenario = Parse(
            "states: {x: 1}, controls: {u: {min: -2, max: 2}}, dynamics: {x: u*x}",
            "objective: {running: u^2, terminal: log(x) + T}");
        Simulator simulator = Simulator.OfModel(scenario, []);

        simulator.Follow(new Schedule([0, 0.3, 0.31, 2], [[2, -2, 0.5]]));

        Assert.Equal(Math.Exp(0.6 - 0.02 + 0.845), simulator.State[0], 1e-9);
        Assert.Equal((4 * 0.31) + (0.25 * 1.69) + 1.425 + 2, simulator.Result().Cost, 1e-9);
        Assert.Equal([0, 0.3, 0.31, 2], simulator.Trajectory().Times.ToArray());
    }

    [Fact]
    public void The_plant_follows_its_own_parameters_and_the_model_does_not()
    {
        Scenario scenario = Parse("parameters: {a: 2}, states: {x: 0}, dynamics: {x: a}", "plant: {parameters: {a: a*t}}");
        Simulator plant = Simulator.OfPlant(scenario), model = Simulator.OfModel(scenario, []);

        plant.Advance(3, []);
        model.Advance(3, []);

        Assert.Equal(9, plant.State[0], 1e-9);
        Assert.Equal(6, model.State[0], 1e-9);
        Assert.Equal([0, 6], plant.Trajectory().PlantParameters[0].ToArray());
    }

    [Fact]
    public void A_state_constraint_is_judged_at_every_instant_and_a_mixed_one_on_average()
    {
        Scenario scenario = Parse(
            "states: {x: 0}, controls: {u: {min: 0, max: 1}}, dynamics: {x: cos(t)}",
            "constraints: {path: [x <= 0.9, u*x <= 0.9]}");
        Simulator simulator = Simulator.OfModel(scenario, []);

        simulator.Advance(Math.PI, [1]);

        (ConstraintOutcome onState, ConstraintOutcome mixed) =
            (simulator.Result().Constraints[0], simulator.Result().Constraints[1]);
        Assert.False(onState.IsMet);
        Assert.Equal(0.1, onState.Excess, 1e-4);
        Assert.Equal(Math.PI / 2, onState.Time, 0.01);
        Assert.True(mixed.IsMet);
        Assert.Equal(2 / Math.PI, mixed.Quantity, 1e-9);
    }

    [Theory]
    [InlineData("sqrt(2 - t)", "'sqrt(2 - t)', is not a number (NaN) at t = 2")]
    [InlineData("x^2", "'x^2', overflows at t = 1")]
    [InlineData("400*x", "'400*x', overflows at t = 1.7")]
    public void A_numeric_fault_names_the_formula_and_the_time(string rate, string expected)
    {
        Simulator simulator = Simulator.OfModel(Parse($"states: {{x: 1}}, dynamics: {{x: {rate}}}"), []);

        NoSolutionException fault = Assert.Throws<NoSolutionException>(() => simulator.Advance(5, []));

        Assert.StartsWith("test.yaml:2: the rate of x, " + expected, fault.Message, StringComparison.Ordinal);
    }

    private static Scenario Parse(string model, string rest = "") =>
        Scenario.Parse($"name: test\nmodel: {{{model}}}\n{rest}", "test.yaml");
}

using System.Collections.Immutable;
using CsCheck;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Tests.Simulation;

public sealed class FunctionalTests
{
    // With u = 0, x is sin t and y is cos t.
    private const string Oscillator = """
        model:
          parameters: {peak: 1.3, at: 0}
          states: {x: 0, y: 1}
          controls: {u: {min: 0, max: 2}}
          define: {twice: 2*x}
          dynamics: {x: y, y: -x}
        horizon: 4

        """;

    private static readonly Schedule Steps = Schedule.Create([0, 1, 2.5, 4], [[0.5, 2, 1]]);

    [Theory]
    [InlineData("peak(twice)", 2)]
    [InlineData("peak(x + y)", 1.4142135623730951)]
    [InlineData("peak(u)", 2)]
    [InlineData("peak(-(t - 0.37)^2)", 0)]
    [InlineData("integral(y)", -0.7568024953079282)]
    [InlineData("integral(u*step(t - 2))", 2.5)]
    [InlineData("at(peak, x) + at", 0.963558185417193)]
    [InlineData("at(0, y + u)", 1.5)]
    [InlineData("at(1, u) + at(4, t)/T", 1.5)]
    public void A_simulation_gives_the_closed_form(string objective, double expected) =>
        Assert.Equal(expected, Simulate(Minimising(objective), Steps).Result().Cost, 1e-9);

    [Theory]
    [InlineData("objective: {running: peak(x)}", "belong in objective.terminal")]
    [InlineData("constraints: {path: [integral(u) <= 1]}", "belong in objective.terminal")]
    [InlineData("objective: {terminal: peak(1 + integral(x))}", "cannot stand inside one another")]
    [InlineData("objective: {terminal: at(x)}", "a time and a quantity")]
    [InlineData("objective: {terminal: 'at(x, x)'}", "the time of 'at(x,x)' cannot use 'x'")]
    [InlineData("objective: {terminal: 'at(5, x)'}", "after the end of the horizon")]
    [InlineData("objective: {terminal: 'at(-1, x)'}", "must be 0 or more")]
    [InlineData("objective: {terminal: peak(z)}", "unknown name 'z'")]
    [InlineData("objective: {terminal: peak(T)}", "only outside the brackets")]
    [InlineData("objective: {terminal: step(peak(x))}", "only time and parameters")]
    public void A_misplaced_call_is_refused_with_its_line(string section, string cause)
    {
        ScenarioException error = Assert.Throws<ScenarioException>(() => Scenario.Parse(Oscillator + section));

        Assert.Contains(cause, error.Message, StringComparison.Ordinal);
        Assert.Equal(8, error.Line);
    }

    [Fact]
    public void The_past_and_the_rest_add_up_to_the_whole() =>
        Gen.Select(Gen.Double[0.1, 1.9], Gen.Double[2, 3.9]).Seeded().Sample(
            (first, second) =>
            {
                Scenario scenario = Minimising("peak(x) + 10*integral(u) + 100*at(peak, x) + 1000*at(3, y)");
                foreach ((double from, double to) in new[] { (0, first), (first, second) })
                {
                    scenario = scenario.WithPast(Functionals.Advance(scenario, Exact(from), Steps.Between(from, to), Exact(to)));
                }

                var rest = new Simulator(scenario, SimulationModel.Of(scenario));
                rest.Restart(second, Exact(second).AsSpan());
                rest.Follow(Steps);

                Assert.Equal(1 + (10 * 5) + (100 * Math.Sin(1.3)) + (1000 * Math.Cos(3)), rest.Result().Cost, 1e-5);
            },
            iter: 10, threads: 1);

    [Fact]
    public void The_past_believes_the_samples_rather_than_the_model()
    {
        Scenario scenario = Minimising("peak(x) + at(1, x)");

        ImmutableArray<double> past = Functionals.Advance(scenario, Exact(0), Steps.Until(1), [0.5, 0.5]);

        Assert.Equal([0.5, 0.5], past, (a, b) => Math.Abs(a - b) < 1e-12);
    }

    [Fact]
    public void The_end_of_a_receding_plan_stands_for_a_later_time()
    {
        Scenario scenario = Scenario.Parse(Oscillator + "objective: {terminal: 'at(9, x)'}\nmpc: {period: 1, horizon: receding}");

        Assert.Equal(Math.Sin(4), Simulate(scenario, Steps).Result().Cost, 1e-9);
    }

    [Fact]
    public void A_chart_has_each_functional_so_far()
    {
        Scenario scenario = Minimising("integral(u) + peak(t) + at(2, t)");

        Trajectory path = Simulate(scenario, Steps).Trajectory();

        double[] soFar = [.. TrajectoryFormulas.Evaluate(scenario, path, [scenario.TerminalCost!], midway: false)[0]];
        Assert.Equal([0, 2.5, 8, 11], soFar);
    }

    private static ImmutableArray<double> Exact(double time) => [Math.Sin(time), Math.Cos(time)];

    private static Scenario Minimising(string objective) => Scenario.Parse($"{Oscillator}objective: {{terminal: '{objective}'}}");

    private static Simulator Simulate(Scenario scenario, Schedule schedule)
    {
        var simulator = Simulator.OfModel(scenario, []);
        simulator.Follow(schedule);
        return simulator;
    }
}

using EpiMpc.Analysis.Pareto;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Optimization;

public sealed class FinalTimeSearchTests
{
    [Theory]
    [InlineData("hold: 1, max_change: 1, initial: 0", "u", "T", "x >= 8", 3.5)] // It climbs 1, 2, 3, 4.
    [InlineData("hold: 1, max_change: 1, initial: 0", "u", "T", "x >= 6", 3)]
    [InlineData("hold: 0.25, notice: 1.6", "u", "T", "x >= 4", 2.55)]
    [InlineData("hold: horizon", "u", "T + integral(u^2)", "x >= 3", 6)]
    [InlineData("hold: 2", "u", "T + (x - 3)^2", "", 1)] // The earliest end is the best.
    [InlineData("hold: 3", "u", "-T + (x - 3)^2", "", -20)]
    [InlineData("baseline: 0", "u*step(t - 2.3)", "T", "x >= 4", 3.1)]
    [InlineData("baseline: 0", "u", "T + integral(u^2)", "'at(1.5, x) <= 0', x >= 2", 5.5)]
    public void Required_times_stay_where_they_are(string rules, string rate, string terminal, string constraints, double cost)
    {
        Scenario scenario = Scenario.Parse($$$"""
            name: free-end
            model: {states: {x: 0}, controls: {u: {min: 0, max: 5, {{{rules}}} }}, dynamics: {x: {{{rate}}} }}
            objective: {terminal: {{{terminal}}} }
            constraints: {terminal: [{{{constraints}}}]}
            horizon: {min: 1, max: 20}
            """);

        Plan plan = Referee.AssertOptimal(scenario, Solver.Solve(scenario), cost);

        HeldControlTests.AssertObeys(PlanningTask.Nominal(scenario), plan);
    }

    [Fact]
    public void The_best_end_is_that_of_a_scan_over_fixed_ones()
    {
        double best = Enumerable.Range(1, 8).Min(block => DirectSearch.Minimize(CostUntil, block, block + 1));

        Scenario scenario = Regulator("{min: 1, max: 9}");

        Referee.AssertOptimal(scenario, Solver.Solve(scenario), best);

        static double CostUntil(double end) => new Planner(
            PlanningTask.Nominal(Regulator("9")) with { EarliestEnd = end, LatestEnd = end }, default)
            .Solve(Grid.Uniform(40)).Plan!.Cost;
    }

    [Fact]
    public void A_start_date_is_one_number_inside_a_smooth_switch()
    {
        Scenario scenario = Scenario.Parse("""
            name: start-date
            model:
              states: {S: 0.99, I: 0.01}
              controls: {start: {min: 0, max: 40, hold: horizon}}
              define: {lockdown: (tanh(t - start) - tanh(t - start - 14))/2, infections: 0.5*(1 - 0.7*lockdown)*S*I}
              dynamics: {S: -infections, I: infections - 0.2*I}
            objective: {terminal: 1 - S}
            horizon: 200
            """);
        double best = DirectSearch.Minimize(start => Referee.Simulate(scenario, Schedule.Constant(0, 200, start)).Cost, 0, 40);

        Plan plan = Referee.AssertOptimal(scenario, Solver.Solve(scenario), best);

        Assert.Single(plan.Schedule.Controls[0].Distinct());
    }

    [Theory]
    [InlineData("hold: 1", "running: u^2", 0)]
    [InlineData("hold: 1, change_cost: 0.5, initial: 0", "running: u^2", 0.5)]
    [InlineData("baseline: 0", "terminal: integral(u^2)", 0)]
    public void A_front_has_its_closed_form(string rules, string objective, double changeCost)
    {
        // A constant speed of 6/T costs 36/T, and the change to it costs its price times 6/T.
        Scenario scenario = Scenario.Parse($$$"""
            name: front
            model: {states: {x: 0}, controls: {u: {min: 0, max: 4, {{{rules}}} }}, dynamics: {x: u}}
            objective: { {{{objective}}} }
            constraints: {terminal: [x >= 6]}
            horizon: 9
            """);

        Front front = FrontTracer.Trace(scenario, points: 7);

        Assert.Equal(1.5, front.Points[^1].FinalTime, 1e-3);
        Assert.Equal(9, front.Points[0].FinalTime, 1e-3);
        Assert.All(front.Points, point => HeldControlTests.AssertObeys(PlanningTask.Nominal(scenario), point.Plan));
        double scale = 36 + (6 * changeCost);
        Assert.All(front.Points, point => Assert.Equal(scale / point.FinalTime, point.Cost, 1e-3 * point.Cost));
        Assert.All(
            front.Points[1..^1], point => Assert.Equal(scale / (scale + Math.Pow(point.FinalTime, 2)), point.Weight, 5e-3));
        Assert.Equal(Math.Sqrt(2 * scale), front.Compromise!.Distance, 1e-3);
    }

    private static Scenario Regulator(string horizon) => Scenario.Parse($$$"""
        name: regulator
        model: {states: {x: 1}, controls: {u: {min: -5, max: 5, hold: 1}}, dynamics: {x: x/2 + u}}
        objective: {running: 0.05 + x^2 + 4*u^2, terminal: 30*x^2}
        horizon: {{{horizon}}}
        """);
}

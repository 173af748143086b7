using System.Collections.Immutable;
using EpiMpc.Analysis;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.Necessary;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Tests.Optimization;

namespace EpiMpc.Tests.Analysis;

public sealed class MaximumPrincipleTests
{
    private const int Intervals = 400;

    public static IEnumerable<object[]> Costates => ReferenceOptimaTests.Optima.Select(row => new[] { row[0], row[3] });

    [Theory]
    [MemberData(nameof(Costates))]
    public void The_controls_alone_give_the_reference_costates(string name, double[] costates)
    {
        Scenario scenario = Scenario.Load(name);

        NecessaryConditions check = Check(scenario, Solve(scenario).WithoutMultipliers());

        Assert.True(check.Hold, string.Join('\n', check.Residuals));
        Assert.All(costates, (costate, i) => Assert.Equal(costate, check.Extremal!.Costate(i, 0), 0.01 * costates.Max(Math.Abs)));
    }

    [Theory]
    [InlineData("simr", 4, 1)]
    [InlineData("simr-cheap-treatment", 4, 1)]
    [InlineData("simr-cheap-treatment", -4, 1)]
    [InlineData("seir-linear-cost", -4, 1)]
    [InlineData("seir-linear-cost", 0, 0.98)]
    [InlineData("seir-unlimited", 0, 0.98)]
    [InlineData("seir-stockpile", 0, 0.98)]
    [InlineData("seir-susceptible-cap", 0, 1.02)]
    [InlineData("simr-minimum-time", 0, 0.98)]
    public void A_shifted_or_scaled_control_fails_with_or_without_the_old_multipliers(string name, int delay, double factor)
    {
        Scenario scenario = Scenario.Load(name);
        Plan plan = Solve(scenario);
        ImmutableArray<double> old = plan.Schedule.Controls[0];
        Plan spoiled = With(
            plan, k => Math.Min(factor * old[Math.Clamp(k - delay, 0, Intervals - 1)], scenario.Controls[0].Max));

        Assert.True(Check(scenario, plan).Hold);
        Assert.False(Check(scenario, spoiled).Hold);
        Assert.False(Check(scenario, spoiled.WithoutMultipliers()).Hold);
    }

    // Among them are a switch that hardly matters (58), a cap on a state (41) and nobody infected (30).
    [Theory]
    [InlineData(2)]
    [InlineData(30)]
    [InlineData(41)]
    [InlineData(58)]
    [InlineData(60)]
    public void The_optimum_of_a_random_epidemic_passes(int seed)
    {
        NecessaryConditions check = ExaminedPlan.Of(new RandomEpidemic(seed).Build().Scenario).Check!;

        Assert.True(check.Hold, string.Join('\n', check.Residuals));
    }

    // Each of these is feasible, and has a Hamiltonian whose slope is zero all along.
    [Theory]
    [InlineData("-x^2", "LegendreClebsch")]
    [InlineData("-u^2", "Maximum")]
    public void The_worst_plan_is_stationary_and_still_fails(string running, string condition)
    {
        Scenario scenario = Scenario.Parse($$$"""
            model: {states: {x: 0}, controls: {u: {min: -1, max: 1}}, dynamics: {x: u}}
            objective: {running: 1 + ({{{running}}})}
            horizon: 1
            """);
        var resting = new Plan(new Schedule([.. Enumerable.Range(0, 101).Select(k => k / 100.0)], [[.. new double[100]]]))
        {
            States = [[.. new double[101]]],
            Cost = 1,
        };

        Assert.Equal(condition, Assert.Single(Check(scenario, resting).Residuals, one => !one.Holds).Condition.ToString());
    }

    [Fact]
    public void A_plan_for_the_wrong_final_time_fails()
    {
        const string Problem = """
            model: {states: {x: 0}, controls: {u: {min: 0, max: 9}}, dynamics: {x: u}}
            objective: {running: 1 + u^2}
            constraints: {terminal: [x >= 1]}
            horizon:
            """;
        Scenario free = Scenario.Parse(Problem + " {min: 0.1, max: 5}");

        Assert.True(Check(free, Solve(Scenario.Parse(Problem + " 1"))).Hold);
        Assert.Equal(
            Condition.FinalTime,
            Assert.Single(Check(free, Solve(Scenario.Parse(Problem + " 1.1"))).Residuals, one => !one.Holds).Condition);
    }

    [Fact]
    public void The_multiplier_of_a_supply_limit_is_the_switching_function_over_S()
    {
        Scenario scenario = Scenario.Load("seir-linear-cost");

        AdjointInterval[] intervals = Check(scenario, Solve(scenario).WithoutMultipliers()).Extremal!.Intervals;

        Assert.All(intervals[..350], interval =>
        {
            double susceptible = interval.Middle[0], costate = (interval.StartCostates[0] + interval.EndCostates[0]) / 2;
            Assert.Equal((-10 - (costate * susceptible)) / susceptible, interval.Multipliers[0], 1e-3);
        });
    }

    // To stay on sin(t)/2 the control must be cos(t)/2.
    [Fact]
    public void The_singular_control_is_derived_where_time_appears()
    {
        NecessaryConditions check = ExaminedPlan.Of(Scenario.Parse("""
            model: {states: {x: 1}, controls: {u: {min: -1, max: 1}}, dynamics: {x: u}}
            objective: {running: (x - sin(t)/2)^2}
            horizon: 4
            """)).Check!;

        SingularArc arc = Assert.Single(check.SingularArcs);
        Assert.True(check.Hold);
        Assert.Equal(1, arc.Order);
        Assert.All(arc.Times, (time, at) => Assert.Equal(Math.Cos(time) / 2, arc.Derived[at], 1e-9));
    }

    // Bryson and Denham: jumps of 2/(9 limit^2) at both ends of the boundary arc, or one of 48 (1 - 4 limit) at a touch.
    [Theory]
    [InlineData(1.0 / 9, 18, new[] { 1.0 / 3, 2.0 / 3 })]
    [InlineData(0.2, 9.6, new[] { 0.5 })]
    public void Costates_jump_on_a_second_order_state_constraint(double limit, double size, double[] times)
    {
        ExaminedPlan examined = ExaminedPlan.Of(Scenario.Parse($$$"""
            model: {states: {x: 0, v: 1}, controls: {u: {min: -50, max: 50}}, dynamics: {x: v, v: u}}
            objective: {running: u^2/2}
            constraints: {path: [x <= {{{limit}}}], terminal: [x == 0, v == -1]}
            horizon: 1
            """));

        Assert.True(examined.Check!.Hold);
        Assert.Equal(times, examined.Check.Jumps.Select(jump => jump.Time), (a, b) => Math.Abs(a - b) < 1e-3);
        Assert.All(examined.Check.Jumps, jump => Assert.Equal(size, jump.Size, 0.01 * size));
        Assert.Equal(times.Length - 1, examined.Arcs[0].Count(arc => arc.Kind == ArcKind.Boundary));
    }

    private static Plan Solve(Scenario scenario) => Solver.Solve(scenario, Intervals).Plan!;

    private static NecessaryConditions Check(Scenario scenario, Plan plan) =>
        NecessaryConditions.Check(scenario, plan, ArcFinder.Find(scenario, plan));

    private static Plan With(Plan plan, Func<int, double> firstControl) => new(new Schedule(
        plan.Schedule.Times, plan.Schedule.Controls.SetItem(0, [.. Enumerable.Range(0, Intervals).Select(firstControl)])))
    {
        States = plan.States,
        Costates = plan.Costates,
        PathMultipliers = plan.PathMultipliers,
        TerminalMultipliers = plan.TerminalMultipliers,
        Cost = plan.Cost,
    };
}

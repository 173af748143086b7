using System.Collections.Immutable;
using EpiMpc.Controller.Storage;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning.SingleGrid;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Optimization;

public sealed class ChatterTests
{
    private static readonly Scenario CapDownstream = Scenario.Parse("""
        name: cap-downstream
        model:
          parameters: {beta: 0.727, gamma: 0.303, xi: 0.3}
          states: {s: 0.99999, e: 1e-5, i: 0}
          controls:
            u: {min: 0, max: 0.8}
          dynamics:
            s: -(1 - u)*beta*s*i
            e: (1 - u)*beta*s*i - xi*e
            i: xi*e - gamma*i
        objective: {running: u}
        constraints: {path: [i <= 0.02]}
        horizon: 200
        """);

    private static readonly Lazy<Solution> Solved = new(() => Solver.Solve(CapDownstream));

    // The cost is that of collocation.
    [Fact]
    public void A_boundary_arc_with_a_linear_cost_does_not_chatter_and_keeps_its_switch_sharp()
    {
        Plan plan = Referee.AssertOptimal(CapDownstream, Solved.Value, 29.435);

        ImmutableArray<double> effort = plan.Schedule.Controls[0];
        double[] changes = [.. effort.Zip(effort.Skip(1), (before, after) => Math.Abs(after - before))];
        Assert.InRange(changes.Sum(), 0, 4);
        Assert.InRange(changes.Max(), 0.4, 0.8);
    }

    [Fact]
    public void A_stored_plan_keeps_its_variation_prices()
    {
        Plan plan = Solved.Value.Plan!;

        Plan stored = WarmStart.Read(WarmStart.Write(plan));

        Assert.Equal(Assert.Single(plan.VariationPrices), Assert.Single(stored.VariationPrices));
        Assert.Equal(plan.Schedule.Times.ToArray(), stored.Schedule.Times.ToArray());
    }

    [Theory]
    [InlineData("simr")]
    [InlineData("seir-linear-cost")]
    [InlineData("simr-minimum-time")]
    public void Singular_arcs_and_switches_without_chatter_get_no_price(string name) =>
        Assert.Empty(Solver.Solve(Scenario.Load(name)).Plan!.VariationPrices);

    [Theory]
    [InlineData("0000919191910000", true)]
    [InlineData("0099009900990099", true)]
    [InlineData("0000009999990000", false)]
    [InlineData("0000000900000000", false)]
    [InlineData("9997032322222222", false)]
    [InlineData("0123456543210123456543210123456", false)]
    [InlineData("5555555555555555", false)]
    public void Only_repeated_quick_swings_are_chatter(string values, bool isChatter)
    {
        Schedule schedule = Schedule.Create(
            Enumerable.Range(0, values.Length + 1).Select(k => (double)k), [values.Select(char.GetNumericValue)]);

        Assert.Equal(isChatter, Chatter.IsIn(schedule, control: 0, hold: 0, leastSpread: 0));
    }
}

using System.Collections.Immutable;
using CsCheck;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Tests.Simulation;

public sealed class DecisionGridTests
{
    [Theory]
    [InlineData("min: 0, max: 1", "Free 0-20")]
    [InlineData("min: 0, max: 1, hold: 8", "Held 0-8, Held 8-16, Held 16-20")]
    [InlineData("min: 0, max: 1, hold: horizon", "Held 0-20")]
    [InlineData("min: 0, max: 1, hold: 4, min_duration: 9", "Held 0-12, Held 12-20")]
    [InlineData("min: 0, max: 1, max_change: 0.1", "Held 0-10, Held 10-20")]
    [InlineData("min: 0, max: 1, notice: 3, initial: 0.5", "Fixed 0-3 0.5, Free 3-20")]
    [InlineData("min: 0, max: 1, notice: 3, hold: 8", "Fixed 0-8 0, Held 8-16, Held 16-20")]
    [InlineData("levels: {low: 0, high: 1}, hold: 10, notice: 1, initial: high", "Fixed 0-10 1, Held 10-20")]
    public void The_rules_give_the_blocks_of_a_first_plan(string rules, string blocks) =>
        Assert.Equal(blocks, Describe(new DecisionGrid(With(rules), 0, 20, [])));

    [Theory]
    [InlineData("min: 0, max: 1, hold: 8", "Fixed 10-16 1, Held 16-20")]
    [InlineData("min: 0, max: 1, notice: 3", "Fixed 10-12 1, Fixed 12-13 0, Free 13-20")]
    [InlineData("levels: [0, 1], hold: 2, min_duration: 7", "Fixed 10-16 1, Held 16-18, Held 18-20")]
    [InlineData("levels: [0, 1], hold: 2, min_duration: 4, notice: 3", "Fixed 10-12 1, Fixed 12-16 0, Held 16-18, Held 18-20")]
    public void A_later_plan_keeps_what_was_begun_or_announced(string rules, string blocks)
    {
        var commitment = new Commitment { InForce = new(8, 1), BlockOrigin = 0, Announced = [new(12, 0), new(18, 1)] };
        Assert.Equal(blocks, Describe(new DecisionGrid(With(rules), 10, 20, [commitment])));
    }

    [Fact]
    public void Whatever_is_wanted_the_enforced_schedule_obeys_the_rules_and_is_left_alone()
    {
        var grid = new DecisionGrid(With("levels: [0, 1, 2, 3], hold: 1, min_duration: 3, max_change: 1, initial: 3"), 0, 20, []);
        Gen.Double[-1, 4].Array[20].Seeded().Sample(
            wanted =>
            {
                ImmutableArray<double> days = [.. Enumerable.Range(0, 21).Select(day => (double)day)];
                Schedule enforced = grid.Enforce(new Schedule(days, [[.. wanted]]));

                double[] values = [3, .. enforced.Controls[0]];
                int[] changes = [1, .. Enumerable.Range(2, 19).Where(day => values[day] != values[day - 1])];
                Assert.All(values, value => Assert.Contains(value, new double[] { 0, 1, 2, 3 }));
                Assert.All(values.Zip(values.Skip(1)), step => Assert.InRange(step.Second - step.First, -1, 1));
                Assert.All(changes.Zip(changes.Skip(1)), stay => Assert.True(stay.Second - stay.First >= 3));
                Assert.True(grid.Allows(enforced));
            },
            threads: 1);
    }

    [Fact]
    public void A_simulation_prices_each_change_from_the_initial_value()
    {
        var plant = Simulator.OfPlant(With("min: 0, max: 1, change_cost: 10, initial: 1"));
        plant.Follow(new Schedule([0, 5, 20], [[0.25, 0.5]]));
        Assert.Equal((10 * (0.75 + 0.25)) + (5 * 0.25) + (15 * 0.5), plant.Result().Cost, 1e-9);
    }

    [Theory]
    [InlineData("levels: [0, 1], max: 1", "replace 'min' and 'max'")]
    [InlineData("levels: []", "needs from 1 to 64 levels")]
    [InlineData("levels: {a: 1, b: 2/2}", "two levels of the value 1")]
    [InlineData("levels: [0, 1], baseline: 0.5", "is not one of its levels")]
    [InlineData("levels: [0, 1], initial: 0.5, max_change: 0.1", "no level of control 'u' is within")]
    [InlineData("min: 0, max: 1, hold: -7", "the hold of control 'u' must be 0 or more")]
    [InlineData("min: 0, max: 1, hold: 1e-9", "more than the limit")]
    [InlineData("min: 0, max: 1, initial: 2", "is outside its bounds")]
    [InlineData("min: 0, max: 1, notice: x", "'x'")]
    public void A_wrong_rule_is_refused_with_its_line(string rules, string cause)
    {
        ScenarioException refusal = Assert.Throws<ScenarioException>(() => With(rules));
        Assert.Contains(cause, refusal.Message, StringComparison.Ordinal);
        Assert.Equal(3, refusal.Line);
    }

    private static Scenario With(string rules) => Scenario.Parse($$$"""
        model:
          states: {x: 0}
          controls: {u: {{{{rules}}} }}
          dynamics: {x: u}
        objective: {running: u}
        horizon: 20
        mpc: {period: 10}
        """);

    private static string Describe(DecisionGrid grid) => string.Join(", ", grid.Controls[0].Blocks.Select(block =>
        $"{block.Kind} {block.Start}-{block.End}{(block.Kind == BlockKind.Fixed ? $" {block.Value}" : "")}"));
}

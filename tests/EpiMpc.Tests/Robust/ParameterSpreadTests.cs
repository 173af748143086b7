using CsCheck;
using EpiMpc.Control;
using EpiMpc.Optimization.Robust;
using EpiMpc.Scenarios;
using EpiMpc.Tests.Control;

namespace EpiMpc.Tests.Robust;

public sealed class ParameterSpreadTests
{
    [Fact]
    public void Any_design_has_distinct_points_in_the_cube_whose_weights_are_probabilities() =>
        Gen.Select(Gen.Int[1, 12], Gen.Int[1, 40]).Seeded().Sample(
            (dimensions, count) =>
            {
                (double[][] points, double[] weights) = ScenarioDesign.Of(dimensions, count, [new double[dimensions]]);
                Assert.Equal(count, points.DistinctBy(point => string.Join(' ', point)).Count());
                Assert.All(points.SelectMany(point => point), side => Assert.InRange(side, 0, 1));
                Assert.All(weights, weight => Assert.True(weight > 0));
                Assert.Equal(1, weights.Sum(), 1e-9);
                Assert.True(count == 1 || points.Any(point => point.All(side => side == 0)));
            },
            iter: 30,
            threads: 1);

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    [InlineData(4)]
    public void The_default_has_every_corner_of_a_few_parameters(int dimensions) => Assert.Equal(
        1 << dimensions,
        ScenarioDesign.Of(dimensions, ScenarioDesign.DefaultCount(dimensions), []).Points
            .Count(point => point.All(double.IsInteger)));

    [Fact]
    public void Three_scenarios_of_a_lognormal_are_its_median_and_its_central_99_percent()
    {
        Scenario scenario =
            Steering.With(("uniform, min: 1, max: 2", "lognormal, median: 1.5, sigma: 0.2"), (", scenarios: 2", ""));
        var spread = new ParameterSpread(scenario, PredictiveController.Create(scenario).Nominal.Plan!.Schedule);

        Assert.Equal([0, -2.5758, 2.5758], spread.Variants.Select(each => Score(each.Parameters[0].Value)));
        Assert.Equal([0.5, 0.25, 0.25], spread.Weights.Select(weight => Math.Round(weight, 2)));

        static double Score(double value) => Math.Round(Math.Log(value / 1.5) / 0.2, 4);
    }

    [Fact]
    public void The_worst_of_a_thousand_corners_is_among_three_scenarios()
    {
        int[] pushes = [.. Enumerable.Range(0, 10)];
        Scenario scenario = Steering.With(
            ("most: 5", "most: 5" + string.Concat(pushes.Select(k => $", d{k}: 0"))),
            ("x: b*u", "x: b*u" + string.Concat(pushes.Select(k => k % 3 == 0 ? $" - d{k}" : $" + d{k}"))),
            ("period: 1, scenarios: 2", "period: 2, scenarios: 3"),
            ("uncertainty:", "uncertainty:" + string.Concat(
                pushes.Select(k => $"\n  d{k}: {{distribution: uniform, min: -0.1, max: 0.1}}"))));

        // At worst the pushes add up to 1 and the gain is 1, so 1 + 2(u + 1) = 0.
        Assert.Equal(-1.5, new Loop(scenario, PolicyKind.Robust).Step().Schedule.Mean(0), 1e-5);
    }
}

using CsCheck;
using EpiMpc.Analysis.Pareto;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using MathNet.Numerics.RootFinding;

namespace EpiMpc.Tests.Analysis;

public sealed class FrontTests
{
    // From weighted sums, by collocation and IPOPT on fine grids.
    [Theory]
    [InlineData("simr", 21.0845, 7.1321, 0.25, 21.0908, 7.0926, 22.2514)]
    [InlineData("simr-cheap-treatment", 12.5505, 9.0986, 0.39, 12.7797, 8.2508, 15.2117)]
    public void Simr_matches_the_reference(
        string name, double leastCost, double itsTime, double weight, double cost, double time, double distance)
    {
        Front front = FrontTracer.Trace(Scenario.Load(name));

        Assert.Equal(101, front.Points.Length);
        AssertAt(front.Points[0], leastCost, itsTime, 1e-3);
        AssertAt(front.Points[^1], 22.9933, 6.8226, 1e-3);
        AssertAt(front.Compromise!, cost, time, 1e-3);
        Assert.Equal(weight, front.Compromise!.Weight, 0.005);
        Assert.Equal(distance, front.Compromise.Distance, 1e-4 * distance);
        Assert.All(front.Points, point => Assert.True(point.IsSupported));
        Assert.All(front.Points.Zip(front.Points.Skip(1)), pair => Assert.True(pair.First.Weight < pair.Second.Weight));
    }

    [Theory]
    [InlineData("running: 8*u^2 + cos(2*t)")]
    [InlineData("running: 8*u^2, terminal: sin(2*T)/2")]
    public void A_front_with_a_hollow_and_a_gap_matches_its_closed_form(string objective)
    {
        static double Cost(double time) => (8 / time) + (Math.Sin(2 * time) / 2);
        static double Slope(double time) => Math.Cos(2 * time) - (8 / (time * time));
        double valley = Brent.FindRoot(Slope, 2.5, 3.2), cheapest = Brent.FindRoot(Slope, 5, 6);
        double level = Brent.FindRoot(time => Cost(time) - Cost(valley), 3.6, 5);
        double nearest = Brent.FindRoot(time => (Cost(time) * Slope(time)) + time, 2, 3);

        Front front = FrontTracer.Trace(Errand(objective), 61);

        AssertAt(front.Points[0], Cost(cheapest), cheapest, 1e-4);
        AssertAt(front.Points[^1], Cost(1), 1, 1e-4);
        AssertAt(front.Compromise!, Cost(nearest), nearest, 1e-4);
        Assert.All(front.Points[1..^1], point =>
        {
            double saving = Math.Max(-Slope(point.FinalTime), 0);
            Assert.Equal(Cost(point.FinalTime), point.Cost, 1e-4);
            Assert.Equal(saving / (1 + saving), point.Weight, 2e-3);
        });
        Assert.DoesNotContain(front.Points, point => point.FinalTime > valley + 0.1 && point.FinalTime < level - 0.02);
        Assert.NotEmpty(front.Dominated);
        Assert.All(front.Dominated, point => Assert.InRange(point.FinalTime, valley, level));
        FrontPoint[] hollow = [.. front.Points.Where(point => point.FinalTime is > 4 and < 4.8)];
        Assert.True(hollow.Length >= 5 && !hollow.Any(point => point.IsSupported));
    }

    // The cost is 9 - T² throughout, so every weighted sum is least at an end.
    [Fact]
    public void A_concave_front_is_covered_and_its_compromise_found()
    {
        Front front = FrontTracer.Trace(Errand("running: 9*u - 2*t", "{min: 1.5, max: 2.95}"), 21);

        Assert.Equal(21, front.Points.Length);
        Assert.All(front.Points, point => Assert.Equal(9 - (point.FinalTime * point.FinalTime), point.Cost, 1e-3));
        Assert.All(front.Points[1..^1], point => Assert.False(point.IsSupported));
        Assert.Equal(1.5, front.Points[^1].FinalTime, 1e-4);
        AssertAt(front.Compromise!, 0.5, Math.Sqrt(8.5), 1e-3);
    }

    [Fact]
    public void The_fastest_plan_wastes_nothing_on_a_control_that_saves_no_time() =>
        AssertAt(FrontTracer.Trace(Errand("running: 8*u^2 + 5*idle"), 2).Points[^1], 8, 1, 1e-3);

    [Fact]
    public void Without_a_trade_off_the_front_is_one_point()
    {
        Front front = FrontTracer.Trace(Errand("running: u"));

        AssertAt(Assert.Single(front.Points), 1, 1, 1e-4);
        Assert.Same(front.Points[0], front.Compromise);
    }

    [Fact]
    public void Points_are_kept_and_supported_exactly_as_the_definitions_say()
    {
        Scenario scenario = Errand("running: u");
        Gen.Int[0, 30].Array[1, 12].Seeded().Sample(
            costs =>
            {
                FrontPoint[] all = [.. costs.Select((cost, time) => new FrontPoint(Plan.At(scenario, time, [0], cost), 0))];
                (var kept, var dominated) = Dominance.Split(all, 1e-9);
                Assert.Equal(
                    all.Where(point => all.Any(other => other.FinalTime < point.FinalTime && other.Cost <= point.Cost)).Reverse(),
                    dominated);
                Assert.Equal(all.Length, kept.Length + dominated.Length);
                Assert.All(kept, point => Assert.Equal(!kept.Any(a => kept.Any(b => IsAbove(point, a, b))), point.IsSupported));
            },
            iter: 200,
            threads: 1);

        static bool IsAbove(FrontPoint point, FrontPoint a, FrontPoint b) =>
            a.FinalTime < point.FinalTime && point.FinalTime < b.FinalTime
            && (point.Cost - a.Cost) * (b.FinalTime - a.FinalTime) > (b.Cost - a.Cost) * (point.FinalTime - a.FinalTime);
    }

    private static Scenario Errand(string objective, string horizon = "7") => Scenario.Parse($$$"""
        name: errand
        model:
          states: {x: 0}
          controls: {u: {min: 0, max: 1}, idle: {min: 0, max: 1}}
          dynamics: {x: u}
        objective: { {{{objective}}} }
        constraints: {terminal: [x >= 1]}
        horizon: {{{horizon}}}
        """);

    private static void AssertAt(FrontPoint point, double cost, double time, double tolerance)
    {
        Assert.Equal(cost, point.Cost, tolerance * cost);
        Assert.Equal(time, point.FinalTime, tolerance * time);
    }
}

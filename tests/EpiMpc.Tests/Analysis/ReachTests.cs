using CsCheck;
using EpiMpc.Analysis.Reach;
using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Analysis;

public sealed class ReachTests
{
    private static readonly double[][] SimrStarts = [[0.95, 0.05, 0], [0.5, 0.3, 0], [0.5, 0.05, 0], [0.9, 0.001, 0]];
    private static readonly double[] SimrTimes = [6.82265, 7.91492, 6.02561, 1.99259];

    [SkippableTheory]
    [InlineData(false)]
    [InlineData(true)]
    public void MatchesTheReferenceTimesAndImprovesWithTheGrid(bool hasRanges)
    {
        Trials.SkipUnlessThorough();
        int?[] sizes = [13, 27, null];
        var settings = new ReachSettings
        {
            Ranges = Enumerable.Range(0, hasRanges ? 3 : 0).ToDictionary(d => d, _ => new StateRange(0, 1)),
        };
        double[] errors = [.. sizes.Select(points =>
            Solve(Scenario.Load("simr"), settings with { Points = points }, SimrStarts).Routes
                .Zip(SimrTimes, (route, time) => Math.Abs((route.MinimumTime!.Value / time) - 1)).Max())];

        Assert.True(errors[0] > errors[1] && errors[1] > errors[2] && errors[2] < 1e-3, string.Join(' ', errors));
    }

    [Fact]
    public void ApproachesTheDoubleIntegratorsClosedForm()
    {
        int[] sizes = [75, 300];
        double[][] starts = [[1, 0], [0, 1], [-1, 0.5]];
        double[] exact = [2, 1 + Math.Sqrt(2), (2 * Math.Sqrt(1.125)) - 0.5];
        Scenario scenario = Problem("x: 1, v: 0", "x: v, v: u", "terminal: [x == 0, v == 0]");
        double[] errors = [.. sizes.Select(points => Solve(scenario, new() { Points = points }, starts).Routes
            .Zip(exact, (route, time) => Math.Abs((route.TableTime!.Value / time) - 1)).Max())];

        Assert.True(errors[1] < errors[0] / 2 && errors[1] < 0.08, string.Join(' ', errors));
    }

    // Accelerating to the speed limit takes 0.5 and covers 0.125; the rest is at that speed.
    [Theory]
    [InlineData("", 1.41421356)]
    [InlineData("path: [v >= -0.5], ", 2.25)]
    public void HonoursAConstraintOnAState(string path, double exact)
    {
        Scenario scenario = Problem("x: 1, v: 0", "x: v, v: u", path + "terminal: [x == 0]");
        Route route = Solve(scenario, new() { Points = 201 }, [1, 0]).Routes[0];

        Assert.InRange(route.MinimumTime!.Value, 0.9999 * exact, 1.03 * exact);
        Assert.True(path.Length == 0 || route.Waypoints.All(point => point.State[1] >= -0.5005));
    }

    // x' = 1/x at the limit, so x^2 grows by 2 in unit time.
    [Fact]
    public void RidesAMixedConstraint() => Assert.Equal(
        4, Solve(Problem("x: 1", "x: u", "path: [u*x <= 1], terminal: [x >= 3]"), new(), [1]).Routes[0].MinimumTime!.Value, 1e-3);

    [Fact]
    public void FindsAnInteriorControlFromATinyStart()
    {
        Scenario logistic = Problem("x: 1e-3", "x: (1 - u^2)*x*(1 - x)", "terminal: [x >= 0.5]");

        Assert.Equal(Math.Log(999), Solve(logistic, new(), [1e-3]).Routes[0].MinimumTime!.Value, 1e-3);
    }

    // x' = x + u returns from x in -log(1 - x), and never from 1 or beyond.
    [Fact]
    public void TellsApartTheWaysOfNotArriving()
    {
        Scenario scenario = Problem("x: 0.5", "x: x + u", "path: [x <= 1.5], terminal: [x <= 0]", horizon: 2);
        IReadOnlyList<Route> routes = Solve(scenario, new(), [-0.1], [0.5], [0.9], [1.2], [1.6]).Routes;

        Assert.Equal(
            [
                RouteStatus.Reached, RouteStatus.Reached, RouteStatus.BeyondHorizon, RouteStatus.NotFound,
                RouteStatus.BreaksConstraint,
            ],
            routes.Select(route => route.Status));
        Assert.Equal([0, Math.Round(Math.Log(2), 4), null, null, null], routes.Select(route => Rounded(route.MinimumTime)));

        static double? Rounded(double? time) => time is null ? null : Math.Round(time.Value, 4);
    }

    [Fact]
    public void TheGridHoldsATargetThatIsOutOfReach()
    {
        ReachResult result = Solve(Problem("x: 1", "x: u", "terminal: [x >= 50]"), new() { Points = 201 }, [1]);

        Assert.Null(result.Routes[0].MinimumTime);
        Assert.Equal(5, result.Table.TimeAt([45])!.Value, 0.01);
    }

    [Fact]
    public void DoesNotDependOnTheNumberOfThreads()
    {
        float[] Values(int threads) => Solve(Scenario.Load("simr"), new() { Points = 17, Threads = threads }).Table.Values;

        Assert.Equal(Values(1), Values(3));
    }

    [Theory]
    [InlineData("a: 1, b: 1, c: 1, d: 1, x: 1", "a: 0, b: 0, c: 0, d: 0, x: u", "terminal: [x <= 0]", "at most 4 states")]
    [InlineData("x: 1", "x: u*t", "terminal: [x <= 0]", "depends on time")]
    [InlineData("x: 1", "x: u", "terminal: [x <= T - 3]", "depends on time")]
    [InlineData("x: 1", "x: u", "path: [x <= 2]", "needs a target")]
    [InlineData("x: 1, v: 0", "x: v, v: u", "terminal: [x <= 0]", "GB of memory")]
    public void RefusesWhatItCannotSolve(string states, string rates, string constraints, string cause) => Assert.Contains(
        cause,
        Assert.Throws<ScenarioException>(() => Solve(Problem(states, rates, constraints), new() { Points = 1_000_000 })).Message,
        StringComparison.Ordinal);

    [Fact]
    public void ReloadsAnIntactTableOfTheSameProblemOnly()
    {
        ReachTable table = Solve(Scenario.Load("simr"), new() { Points = 7 }).Table;
        using var file = new MemoryStream();
        TableFormat.Write(table, file);
        byte[] bytes = file.ToArray();
        ReachTable Read(byte[] contents, ReachModel? model = null) =>
            TableFormat.Read(model ?? table.Model, new MemoryStream(contents), "table");

        Assert.Equal(table.Values, Read(bytes).Values);
        Assert.Equal(table.Grid.Axes, Read(bytes).Grid.Axes);
        var other = new ReachModel(table.Model.Scenario.WithParameters(new Dictionary<string, double> { ["c"] = 1.2 }));
        Assert.Contains(
            "another problem", Assert.Throws<ScenarioException>(() => Read(bytes, other)).Message, StringComparison.Ordinal);
        Gen.Select(Gen.Int[0, bytes.Length - 1], Gen.Byte[1, 255]).Seeded().Sample(
            (at, flip) =>
            {
                byte[] damaged = [.. bytes];
                damaged[at] ^= flip;
                Assert.Throws<ScenarioException>(() => Read(damaged));
                Assert.Throws<ScenarioException>(() => Read(bytes[..at]));
            });
    }

    [Fact]
    public void AnAxisFindsItsOwnPositions() =>
        Gen.Select(Gen.Enum<AxisScale>(), Gen.Double[1e-6, 1], Gen.Double[0, 50]).Seeded().Sample(
            (scale, detail, position) =>
            {
                var axis = new ReachAxis(0, 3, 51, scale, detail, 1);
                Assert.Equal(position, axis.PositionOf(axis.ValueAt(position)), 1e-6);
            });

    private static ReachResult Solve(Scenario scenario, ReachSettings settings, params double[][] starts) =>
        ReachSolver.Solve(new ReachModel(scenario), starts, settings, _ => { }, CancellationToken.None);

    private static Scenario Problem(string states, string rates, string constraints, int horizon = 10) => Scenario.Parse($$"""
        name: test
        model:
          states: { {{states}} }
          controls: { u: {min: -1, max: 1} }
          dynamics: { {{rates}} }
        objective: {running: u^2}
        constraints: { {{constraints}} }
        horizon: {{horizon}}
        """);
}

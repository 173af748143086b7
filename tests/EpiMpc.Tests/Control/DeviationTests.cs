using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Control;

public sealed class DeviationTests
{
    // The nominal plan starts from these states, so the first sample's deviation is known exactly.
    private static readonly Scenario Towns = Scenario.Parse("""
        dimensions: {town: [a, b, c]}
        model:
          parameters:
            start[town]: [600, 400, 0.001]
          states:
            x[town]: start[town]
            y: 2
          controls: {u: {min: 0, max: 1}}
          dynamics:
            x[town]: -u*x[town]
            y: -y
        objective: {running: "u^2 + sum(town, x[town])/1000"}
        horizon: 1
        """);

    [Theory]
    [InlineData(600, 400, 1.001, 2, 0.001)]
    [InlineData(700, 300, 0.001, 2, 0.2)]
    [InlineData(600, 400, 1.001, 3, 0.5)]
    public void An_indexed_state_deviates_as_a_whole(double a, double b, double c, double y, double expected)
    {
        var loop = new Loop(Towns);

        double largest = loop.Step(loop.Sample(("x[a]", a), ("x[b]", b), ("x[c]", c), ("y", y))).Deviation!.LargestRelative;

        Assert.Equal(expected, largest, 1e-6);
    }
}

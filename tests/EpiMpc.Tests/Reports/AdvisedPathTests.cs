using EpiMpc.Control.Plants;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Runs;

namespace EpiMpc.Tests.Reports;

public sealed class AdvisedPathTests
{
    private static readonly Scenario Model =
        Scenario.Parse("model: {states: {x: 1}, controls: {u: {min: 0, max: 9}}, dynamics: {x: -u}}");

    [Fact]
    public void Advice_lasts_until_the_next_sample_even_after_a_step_that_gave_none()
    {
        RunStep[] steps =
        [
            Step(0, new Schedule([0], [[]])),
            Step(1, Schedule.Constant(1, 3, 4)),
            Step(2, Schedule.Constant(2, 4, 5)),
            Step(2, Schedule.Constant(2, 4, 6)),
        ];

        Schedule advice = AdvisedPath.Controls(Model, steps);

        Assert.Equal([1, 2, 4], advice.Times.ToArray());
        Assert.Equal([4, 6], advice.Controls[0].ToArray());
    }

    private static RunStep Step(double time, Schedule schedule) => new(time, [1], "optimal", schedule, null);
}

using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Estimation;

public sealed class PropagatorTests
{
    [Theory]
    [InlineData("1", 1)]
    [InlineData("7", 0.25)]
    [InlineData("{mean: 5, sd: 3}", 7)]
    public void The_Jacobian_matches_central_differences(string delay, double duration)
    {
        const double Nudge = 0.01;
        FilterModel model = FilterModel.Of(Scenario.Parse(
            $$"""
            time_unit: day
            model:
              parameters: {beta: 0.5}
              states: {S: 1e5, I: 2000}
              dynamics: {S: -beta*S*I/1e5, I: beta*S*I/1e5 - I/4}
            observations:
              cases:
                count: I/4
                delay: {{delay}}
              ill:
                level: I
                delay: {mean: 2, sd: 1.3}
            estimate:
              beta: {distribution: lognormal, median: 0.5, sigma: 0.2}
            """,
            "delays"));
        var propagator = new Propagator(model, CancellationToken.None);
        var applied = AppliedHistory.Constant([]);
        double[] opened = propagator.Require(new Leg(0, 0, []) { IsInitial = true }, model.Prior.Mean, applied).To;
        double[] from = propagator.Require(new Leg(0, 1, []), opened, applied).To;
        var leg = new Leg(1, 1 + duration, []);

        Stage stage = propagator.Require(leg, from, applied);

        for (int column = 0; column < from.Length; column++)
        {
            double[] above = EndFrom(column, Nudge);
            double[] below = EndFrom(column, -Nudge);
            for (int row = 0; row < from.Length; row++)
            {
                Assert.Equal((above[row] - below[row]) / (2 * Nudge), stage.Jacobian[(row * from.Length) + column], 1e-3);
            }
        }

        double[] EndFrom(int variable, double nudge) =>
            propagator.Require(leg, [.. from.Select((position, i) => i == variable ? position + nudge : position)], applied).To;
    }
}

using EpiMpc.Optimization.InteriorPoint;

namespace EpiMpc.Tests.Optimization;

public sealed class FilterTests
{
    private readonly Filter _filter = new();

    public FilterTests() => _filter.Initialize(infeasibility: 1);

    [Theory]
    [InlineData(11, 0.5, true)]
    [InlineData(9, 2, true)]
    [InlineData(11, 2, false)]
    [InlineData(10, 1, false)]
    [InlineData(9, 1e6, false)]
    [InlineData(double.NaN, 0.5, false)]
    public void An_infeasible_point_must_be_improved_in_cost_or_in_infeasibility(double cost, double theta, bool isAccepted) =>
        Assert.Equal(isAccepted, Accepts(Point(10, 1), Point(cost, theta), slope: 1));

    [Theory]
    [InlineData(9, true)]
    [InlineData(11, false)]
    public void Near_feasibility_a_descent_step_must_lower_the_cost(double cost, bool isAccepted) =>
        Assert.Equal(isAccepted, Accepts(Point(10, 1e-6), Point(cost, 0), slope: -1));

    [Fact]
    public void A_step_back_to_an_earlier_point_is_refused_until_the_filter_is_reset()
    {
        Merit cheap = Point(10, 1);
        Merit nearlyFeasible = Point(11, 0.5);

        Assert.True(Accepts(cheap, nearlyFeasible, slope: 1));
        Assert.False(Accepts(nearlyFeasible, cheap, slope: -1));
        _filter.Reset();
        Assert.True(Accepts(nearlyFeasible, cheap, slope: -1));
    }

    private static Merit Point(double cost, double infeasibility) => new(cost, CostSize: 10, infeasibility, LogSlacks: 0);

    private bool Accepts(Merit current, Merit trial, double slope) => _filter.TryAccept(current, trial, 0, slope, length: 1);
}

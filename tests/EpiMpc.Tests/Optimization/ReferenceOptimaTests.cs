using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Optimization;

public sealed class ReferenceOptimaTests
{
    // Cost, final time and initial costates, by implicit midpoint collocation and IPOPT on fine grids.
    public static TheoryData<string, double, double, double[]> Optima => new()
    {
        {
            "seir-eight-ages", 229.14311, 180,
            [
                -0.00034932, -0.063906, -0.087387, -0.01, -0.00031816, -0.04385, -0.057054, -0.01, -0.00034368, -0.066758,
                -0.08993, -0.01, -0.00030948, -0.045545, -0.05878, -0.01, -0.00033651, -0.069026, -0.090767, -0.01,
                -0.00031318, -0.05763, -0.074453, -0.01, -0.00023874, -0.031708, -0.040707, -0.01, -0.00027503, -0.053393,
                -0.068908, -0.01,
            ]
        },
        { "seir-immigration", 61266.806, 5, [-1.3223e-08, -4.8419, -0.96785, 1.467e-05] },
        { "seir-linear-cost", 1692.1125, 20, [-0.63108, -7.5544, -14.657, -2.2699, 0] },
        { "seir-stockpile", 25.381745, 20, [-0.0049466, -0.10961, -0.21513, -0.022474, -0.0018966] },
        { "seir-supply-and-cap", 25.574879, 20, [-0.0063525, -0.10537, -0.21879, -0.017342, 0] },
        { "seir-supply-rate", 33.666254, 20, [-0.012605, -0.15108, -0.29316, -0.045302, 0] },
        { "seir-susceptible-cap", 24.666259, 20, [-0.0032988, -0.099745, -0.20332, -0.013536, 0] },
        { "seir-unlimited", 24.133495, 20, [-0.0033263, -0.10059, -0.20478, -0.011055, 0] },
        { "simr-cheap-treatment", 15.568058, 20, [-5.6145, -34.324, -0.053601] },
        { "simr-cost-or-time", 17.591237, 7.092548, [-5.3064, -65.273, -0.051582] },
        { "simr-minimum-time", 6.8226474, 6.822647, [-1.7487, -21.061, -0.017616] },
        { "simr", 22.025674, 20, [-6.3486, -76.544, -0.062821] },
    };

    [Theory]
    [MemberData(nameof(Optima))]
    public void Default_settings_reach_the_reference(string name, double cost, double finalTime, double[] costates)
    {
        Scenario scenario = Scenario.Load(name);

        Solution solution = Solver.Solve(scenario);

        Plan plan = Referee.AssertOptimal(scenario, solution, cost);
        Assert.Equal(finalTime, plan.Schedule.End, 1e-3 * finalTime);
        Assert.InRange(solution.CostErrorEstimate!.Value, Math.Abs(plan.Cost - cost) - (1e-5 * cost), 1e-4 * cost);
        Assert.Equal(costates.Length, plan.Costates.Length);
        Assert.All(costates, (costate, i) => Assert.Equal(costate, plan.Costates[i][0], 0.01 * costates.Max(Math.Abs)));
    }
}

using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Benchmarks.Structured;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Tests.Optimization;

namespace EpiMpc.Tests.Reduced;

public sealed class LargeModelTests
{
    // This many regions have 300 states and 120 controls, which no dense method takes.
    private const int Regions = 60;

    [SkippableTheory]
    [InlineData("italy-ages", 38_252.8, 1e-4)]
    [InlineData("italy-provinces", 12_254_919, 1e-4)]
    [InlineData("italy-regions", 46.226, 1e-3)]
    public void A_model_of_Italy_has_its_best_known_cost(string name, double cost, double tolerance)
    {
        Trials.SkipUnlessThorough();
        string? path = Repository.Shared($"scenarios/{name}.yaml");
        Skip.If(path is null, "the models of Italy and their tables are not in ../shared");
        var scenario = Scenario.Load(path);

        Solution solution = Solver.Solve(scenario);

        Assert.Equal(SolveStatus.Optimal, solution.Status);
        SimulationResult result = Referee.Simulate(scenario, solution.Plan!.Schedule);
        Assert.True(result.ConstraintsMet);
        Assert.Equal(cost, result.Cost, tolerance * cost);
    }

    [Fact]
    public void Regions_that_do_not_meet_cost_what_each_does_alone()
    {
        // Sizes repeat after 7 regions and first cases after 5. The cost is in proportion to the size.
        static string Apart(string text) => text.Replace("0.025*", "0*").Replace("0.9*share", "share").Replace("0.008", "0.001");
        Scenario country = RowOfRegions.Of(Regions, Apart);
        double[] alone = [.. Enumerable.Range(1, 5).Select(seed => Solver.Solve(
            RowOfRegions.Of(1, Apart).WithParameters(new Dictionary<string, double> { ["seed"] = seed * 1e-4 })).Plan!.Cost)];

        Solution solution = Solver.Solve(country);

        Referee.AssertOptimal(country, solution, Enumerable.Range(0, Regions).Sum(r => alone[r % 5] * (1 + (r * 3 % 7))));
    }

    [SkippableFact]
    public void A_limit_that_cannot_be_kept_gets_full_effort_and_no_more_doses_than_there_are()
    {
        Trials.SkipUnlessThorough();
        Scenario scenario = RowOfRegions.Of(Regions, text => text.Replace("beta: 0.33", "beta: 0.7"));

        Solution solution = Solver.Solve(scenario);

        Assert.Equal(SolveStatus.Infeasible, solution.Status);
        Assert.Contains("cannot be met", solution.Message);
        Assert.InRange(solution.Message.Length, 1, 1000);
        Assert.True(solution.Constraints[^1].IsMet);
        Assert.All(solution.Plan!.Schedule.Controls.Take(Regions), distancing => Assert.Equal(0.6, distancing[0], 1e-3));
    }

    [SkippableFact]
    public void One_small_region_over_its_limit_does_not_close_the_others()
    {
        Trials.SkipUnlessThorough();
        Scenario scenario = RowOfRegions.Of(Regions, text => text
            .Replace("beta: 0.33", "beta: 0.25")
            .Replace("0.025*near[region]", "0.01*sum(region', I[region'])/sum(region', N[region'])")
            .Replace("[200000,", "[2000,")
            .Replace("[1e-4,", "[0.02,"));

        Solution solution = Solver.Solve(scenario);

        Assert.Equal("H[1] <= beds*N[1]", Assert.Single(Shortfall.Of(solution.Constraints)).Constraint);
        Assert.Equal(0.6, solution.Plan!.Schedule.Controls[0][0], 1e-3);
        Assert.All(solution.Plan.Schedule.Controls.Take(1..Regions), distancing => Assert.InRange(distancing[0], 0, 0.1));
    }

    [SkippableFact]
    public void A_robust_step_keeps_the_beds_of_a_plant_that_spreads_faster()
    {
        Trials.SkipUnlessThorough();
        Scenario scenario = RowOfRegions
            .Of(Regions, text => text.Replace("shrinking}", "shrinking, scenarios: 2}").Replace("horizon: 112", "horizon: 84")
                + "uncertainty:\n  beta: {distribution: uniform, min: 0.31, max: 0.37}\n")
            .WithPlant(("beta", "0.37"));
        var plant = SimulatedPlant.Create(scenario);

        ClosedLoop.Run(PredictiveController.Create(scenario, PolicyKind.Robust), plant, until: 84);

        Assert.Empty(plant.Outcome().Shortfalls);
    }

    [Theory]
    [InlineData("horizon: 112", "horizon: {min: 50, max: 112}", "free 'horizon'")]
    [InlineData("objective:\n", "objective:\n  terminal: -peak(sum(region, H[region]))\n", "can only keep")]
    public void What_the_method_cannot_do_is_refused(string from, string to, string cause)
    {
        Scenario scenario = RowOfRegions.Of(Regions, text => text.Replace(from, to).Replace("beds: 6e-4", "beds: 1"));

        Assert.Contains(cause, Assert.Throws<ScenarioException>(() => Solver.Solve(scenario)).Message);
    }
}

using EpiMpc.Analysis.Pareto;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Levels;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Optimization.Robust;
using EpiMpc.Optimization.Solving;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;
using EpiMpc.Tests.Optimization;

namespace EpiMpc.Tests.Levels;

public sealed class LevelSearchTests
{
    private const double Target = 1e-3;

    private static readonly Scenario Tiers = Scenario.Load("tiers");
    private static readonly RandomTiers Short = new() { Weeks = 10, Beds = 150 };

    [Fact]
    public void Tiers_has_the_optimum_of_every_allowed_sequence()
    {
        Solution solution = Solver.Solve(Tiers);

        Plan plan = Referee.AssertOptimal(Tiers, solution, 25.0051);
        double[] levels = [0, 0.2, 0.45, 0.7];
        Assert.Equal("11122222222222222110", string.Concat(Weekly(plan, 0, 20).Select(value => Array.IndexOf(levels, value))));
        Assert.InRange(solution.LowerBound!.Value, Solver.Solve(Tiers.WithoutRules()).Plan!.Cost, plan.Cost);
    }

    [Theory]
    [InlineData(0.33, 250)]
    [InlineData(0.5, 1500)]
    public void Tiers_has_it_at_other_parameter_values(double beta, double beds)
    {
        Scenario scenario = Tiers.WithParameters(new Dictionary<string, double> { ["beta"] = beta, ["beds"] = beds });

        AssertAsEnumerated(new RandomTiers { Beta = beta, Beds = beds }, scenario);
    }

    [Fact]
    public void Random_problems_of_each_kind_agree_with_enumeration() => Assert.All(Enumerable.Range(0, 12), seed =>
    {
        RandomTiers problem = RandomTiers.Of(seed, weeks: 14);
        AssertAsEnumerated(problem, problem.Build());
    });

    [Fact]
    public void Peak_integral_and_at_count_as_the_constraints_that_they_restate()
    {
        RandomTiers problem = Short with { Beds = 250, Budget = 7 * ((4 * 0.2) + (4 * 0.45) + (2 * 0.7)), FinalCases = 4000 };
        string text = (problem with { FinalCases = null }).Text()
            .Replace("path: [H <= beds]", "path: []")
            .Replace("[used ==", "[peak(H) <= beds, 'at(70, I) <= 4000', integral(u) ==");

        Assert.True(double.IsFinite(new Enumeration(problem).Cost));
        AssertAsEnumerated(problem, Scenario.Parse(text));
    }

    [Fact]
    public void With_too_few_beds_the_plan_obeys_the_rules_and_has_the_lowest_peak()
    {
        Tier gradual = Short.Restrictions with { Initial = 0, MaxChange = 0.3 };
        RandomTiers problem = Short with { Beds = 30, Restrictions = gradual };

        Solution solution = Solver.Solve(problem.Build());

        Assert.Equal(SolveStatus.Infeasible, solution.Status);
        Assert.Null(solution.LowerBound);
        AssertObeys(gradual, Weekly(solution.Plan!, 0, problem.Weeks));
        double peak = solution.Constraints[0].Quantity;
        Assert.Equal(double.PositiveInfinity, new Enumeration(problem with { Beds = (1 - Target) * peak }).Cost);
        Assert.Equal(1, solution.Plan!.Cost / new Enumeration(problem with { Beds = (1 + 1e-4) * peak }).Cost, Target);
    }

    [Theory]
    [InlineData("{min: 0, max: 1}")]
    [InlineData("{min: 0, max: 1, hold: 14}")]
    public void With_a_continuous_control_no_sequence_solved_alone_is_cheaper(string testing)
    {
        RandomTiers problem = Short with { Weeks = 5, Beds = 70, Restrictions = new([0, 0.3, 0.6], MinWeeks: 2) };
        Scenario scenario = problem.Build(testing);
        PlanningTask task = PlanningTask.Nominal(scenario);
        double least = Sequences(problem.Restrictions, problem.Weeks)
            .Select(levels => Schedule.Create([0, 7, 14, 21, 28, 35], [levels, [1, 1, 1, 1, 1]]))
            .Where(utmost => Referee.Simulate(scenario, utmost).ConstraintsMet)
            .Min(levels => new Planner(FixedLevels.Apply(task, levels), default).Solve(Grid.Uniform(100)).Plan!.Cost);

        Plan plan = Solver.Solve(scenario).Plan!;

        Assert.Equal(1, plan.Cost / least, Target);
        Assert.True(Referee.Simulate(scenario, plan.Schedule).ConstraintsMet);
        Assert.True(task.Decisions(35).Allows(plan.Schedule));
    }

    [Fact]
    public void A_free_final_time_is_the_earliest_at_which_the_highest_level_reaches_the_target()
    {
        Scenario scenario = Scenario.Parse("""
            name: decay
            model: {states: {x: 1}, controls: {u: {levels: [0, 1, 2], hold: 0.3}}, dynamics: {x: -u*x}}
            objective: {terminal: T}
            constraints: {terminal: [x <= 0.1]}
            horizon: {min: 0, max: 3}
            """);

        Assert.Equal(1, Solver.Solve(scenario).Plan!.Cost / (Math.Log(10) / 2), Target);
    }

    [Fact]
    public void A_front_of_levels_runs_from_the_highest_level_to_the_lowest_that_arrives_in_time()
    {
        Scenario scenario = Scenario.Parse("""
            name: approach
            model: {states: {x: 0}, controls: {u: {levels: [1, 2], hold: 1}}, dynamics: {x: u}}
            objective: {running: u^2}
            constraints: {terminal: [x >= 4]}
            horizon: 4
            """);

        Front front = FrontTracer.Trace(scenario, points: 3);

        // At each whole time T, 4 - T blocks have the high level, which costs 12 - 2 T.
        Assert.Equal([4, 3, 2], front.Points.Select(point => Math.Round(point.FinalTime, 2)));
        Assert.All(front.Points, point => Assert.Equal(12 - (2 * point.FinalTime), point.Cost, 0.01));
    }

    [Fact]
    public void A_step_keeps_a_level_for_its_minimum_duration_and_is_no_worse_than_the_last_plan()
    {
        Plan last = Solver.Solve(Tiers).Plan!;
        PlanningTask task = PlanningTask.Nominal(Tiers) with
        {
            Start = 28,
            State = last.StateAt(28),
            Commitments = [new Commitment { InForce = new Change(21, 0.45), BlockOrigin = 0 }],
        };
        var checker = new PlanChecker(task, SimulationModel.Of(Tiers), default);

        Assert.InRange(Step(task).Cost, 0, checker.Simulate(last.Schedule.Between(28, 140)).Result.Cost + 1e-9);
        Plan relieved = Step(task with { State = [1e6, 0.01, 0.01, 0] });
        Assert.Equal([0.45, 0], Weekly(relieved, 0, 6)[4..]);

        Plan Step(PlanningTask now) =>
            Planners.For(now, default).SolveFrom(new Candidate(last, Softness.None, 0), Grid.Uniform(80), last.Cost).Plan!;
    }

    [Fact]
    public void A_tree_shares_the_opening_of_least_expected_cost()
    {
        double[] betas = [0.27, 0.5];
        Scenario scenario = Short.Build();
        PlanningTask[] tasks = Array.ConvertAll(
            betas, beta => PlanningTask.Nominal(scenario.WithParameters(new Dictionary<string, double> { ["beta"] = beta })));
        var earlier = new Candidate(Solver.Solve(scenario).Plan!, Softness.None, 0);

        Plan plan = Planners.For(new ScenarioTree(tasks, [0.5, 0.5], 7), default).SolveFrom(earlier, Grid.Uniform(100), 1).Plan!;

        double least = Short.Restrictions.Levels.Min(
            opening => betas.Average(beta => new Enumeration(Short with { Beta = beta }, opening: opening).Cost));
        Assert.Equal(1, plan.Cost / least, Target);
        Assert.Single(plan.Branches.Select(branch => branch.Schedule.Controls[0][0]).Distinct());
        Assert.All(plan.Branches, branch => AssertObeys(Short.Restrictions, Weekly(branch, 0, Short.Weeks)));
    }

    [Fact]
    public void A_cancelled_search_stops()
    {
        PlanningTask task = PlanningTask.Nominal(Tiers);
        Solution relaxed = new Planner(task, default).Solve(Grid.Uniform(100));
        var search = new LevelSearch(task, Grid.Uniform(100), relaxed, new SearchContext(new CancellationToken(canceled: true)));

        Assert.Throws<OperationCanceledException>(() => search.Run(null));
    }

    private static double[] Weekly(Plan plan, int control, int weeks) =>
        [.. Enumerable.Range(0, weeks).Select(week => plan.Schedule.Controls[control][plan.Schedule.IntervalAt((7 * week) + 1)])];

    private static IEnumerable<double[]> Sequences(Tier tier, int weeks) => weeks == 0
        ? [[]]
        : from before in Sequences(tier, weeks - 1)
          from level in tier.Levels
          where Enumeration.Allows(tier, before, level)
          select (double[])[.. before, level];

    private static void AssertObeys(Tier tier, double[] weekly) => Assert.All(weekly, (level, week) =>
        Assert.True(tier.Levels.Contains(level) && Enumeration.Allows(tier, weekly.AsSpan(0, week), level)));

    private static void AssertAsEnumerated(RandomTiers problem, Scenario scenario)
    {
        Solution solution = Solver.Solve(scenario);

        Plan plan = solution.Plan!;
        AssertObeys(problem.Restrictions, Weekly(plan, 0, problem.Weeks));
        SimulationResult result = Referee.Simulate(scenario, plan.Schedule);
        Assert.Equal(result.ConstraintsMet, solution.Status == SolveStatus.Optimal);
        if (!result.ConstraintsMet)
        {
            Assert.Equal(double.PositiveInfinity, new Enumeration(problem).Cost);
            return;
        }

        Assert.Equal(1, plan.Cost / result.Cost, 1e-6);
        Assert.Equal(1, plan.Cost / new Enumeration(problem, ceiling: (1 + (2 * Target)) * plan.Cost).Cost, Target);
        Assert.InRange(solution.LowerBound!.Value, 0, plan.Cost);
    }
}

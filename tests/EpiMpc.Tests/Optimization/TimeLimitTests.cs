using EpiMpc.Optimization;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Solving;
using EpiMpc.Reports;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Optimization;

public sealed class TimeLimitTests
{
    // With x' = u, the cheapest way to x = 1 at time 1 is u = 1, at a cost of 1.
    private static readonly Scenario Reach = Scenario.Parse("""
        name: reach
        model:
          states: {x: 0}
          controls:
            u: {min: 0, max: 4}
          dynamics: {x: u}
        objective: {running: u^2}
        constraints: {terminal: [x >= 1]}
        horizon: 1
        """);

    [Fact]
    public void The_incumbent_is_the_cheapest_offer_that_meets_the_constraints()
    {
        var incumbent = new Incumbent(PlanningTask.Nominal(Reach), default);

        incumbent.Offer(Schedule.Constant(0, 1, 0.5));
        Assert.Null(incumbent.Best);

        incumbent.Offer(Schedule.Constant(0, 1, 2));
        incumbent.Offer(Schedule.Constant(0, 1, 3));
        Assert.Equal(4, incumbent.Best!.Plan.Cost, 1e-8);

        // This one falls just short, and a little of the safest plan mends it.
        incumbent.Offer(Schedule.Constant(0, 1, 0.99));
        Assert.InRange(incumbent.Best.Plan.Cost, 0.998, 1.05);
    }

    [Fact]
    public void A_solve_that_is_stopped_within_its_first_attempt_has_a_verified_plan_marked_as_such()
    {
        using var stop = new CancellationTokenSource();
        var incumbent = new Incumbent(PlanningTask.Nominal(Reach), default);

        Assert.Throws<OperationCanceledException>(
            () => Solver.SolveObserved(Reach, null, new Stopper(stop), stop.Token, incumbent));
        Solution solution = TimeLimit.Interrupted(Reach, incumbent.Best, TimeSpan.FromSeconds(2), 3, TimeSpan.FromSeconds(2));

        SimulationResult result = Referee.Simulate(Reach, solution.Plan!.Schedule);
        Assert.Equal(SolveStatus.Feasible, solution.Status);
        Assert.True(result.ConstraintsMet);
        Assert.Equal(result.Cost, solution.Plan.Cost, 1e-8);
        Assert.InRange(result.Cost, 1, 3.9);
        Assert.Contains("time limit of 2 s", string.Concat(Verdicts.Of(Reach, solution)));
        Assert.DoesNotContain("The optimal plan", string.Concat(Verdicts.Of(Reach, solution)));
    }

    [Fact]
    public void With_no_plan_yet_there_is_no_solution()
    {
        Solution solution = TimeLimit.Interrupted(Reach, null, TimeSpan.FromSeconds(2), 0, TimeSpan.FromSeconds(2));

        Assert.Equal(SolveStatus.NotConverged, solution.Status);
        Assert.Contains("before any plan was found", solution.Message);
    }

    [Fact]
    public void A_limit_that_is_not_reached_changes_nothing()
    {
        Solution solution = TimeLimit.Solve(Reach, null, TimeSpan.FromHours(1), observer: null, default);

        Referee.AssertOptimal(Reach, solution, 1);
        Assert.False(solution.HasReachedTimeLimit);
    }

    private sealed class Stopper(CancellationTokenSource stop) : IIterationObserver<IterationSummary>
    {
        public void AttemptStarted(string description) => Assert.False(stop.IsCancellationRequested);

        public void IterationEnded(IterationSummary summary)
        {
            if (summary.Iteration == 1)
            {
                stop.Cancel();
            }
        }

        public void AttemptEnded(string outcome) => Assert.Fail($"The attempt was not stopped: {outcome}");
    }
}

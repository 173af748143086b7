using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Optimization;

public sealed class VaryingLimitTests
{
    private const int Problems = 15;

    // Each of these caps is 0.01 on day 30.3 and binds nowhere else, so collocation to that day gives the cost of all.
    [Theory]
    [InlineData("table(t, 29.8, 1, 30.3, 0.01, 30.8, 1)")]
    [InlineData("1 - 0.99*exp(-((t - 30.3)/0.02)^2)")]
    [InlineData("0.01 + 500*(t - 30.3)^2")]
    [InlineData("0.01 + 100*(1 - cos((t - 30.3)/12))^0.5")]
    public void A_narrow_dip_costs_what_a_limit_on_its_day_does(string cap)
    {
        Scenario scenario = Scenario.Parse($$"""
            name: dip
            model:
              states: {S: 0.99, I: 0.01}
              controls:
                u: {min: 0, max: 0.8}
              dynamics:
                S: -0.5*(1 - u)*S*I
                I: 0.5*(1 - u)*S*I - 0.25*I
            objective: {running: u^2}
            constraints:
              path:
                - I <= {{cap}}
            horizon: 100
            """);

        Referee.AssertOptimal(scenario, Solver.Solve(scenario), 6.68812);
    }

    [Fact]
    public void Random_limits_that_vary_in_time_solve_and_none_wrongly()
    {
        List<string> unsolved = [];
        List<string> wrong = [];
        for (int seed = 0; seed < Problems; seed++)
        {
            var problem = new RandomLimit(seed);
            Solution solution = Solver.Solve(problem.Scenario);
            if (solution.Status != SolveStatus.Optimal)
            {
                unsolved.Add($"{seed}: {solution.Message}");
            }
            else if (Flaw(problem, solution.Plan!) is { } flaw)
            {
                wrong.Add($"{seed}: {flaw}");
            }
        }

        Assert.True(wrong.Count == 0, string.Join('\n', wrong.Concat(unsolved)));
        Assert.True(unsolved.Count <= Problems / 200, string.Join('\n', unsolved));
    }

    private static string? Flaw(RandomLimit problem, Plan plan)
    {
        (double cost, double worstRatio) = problem.Judge(plan.Schedule.Times, plan.Schedule.Controls[0]);
        SimulationResult own = Referee.Simulate(problem.Scenario, plan.Schedule);
        double slack = (1e-4 * cost) + (1e-8 * problem.FeasibleCost);
        double cheapest = Referee.CheapestNeighbour(problem.Scenario, plan.Schedule, own);
        return cost switch
        {
            _ when worstRatio > 1.001 => $"prevalence is {worstRatio} times its cap",
            _ when Math.Abs(cost - plan.Cost) > slack => $"it costs {cost}, not {plan.Cost}",
            _ when cost > problem.FeasibleCost + slack => "a constant effort is cheaper",
            _ when cost > cheapest + slack => "a small change is cheaper",
            _ => null,
        };
    }
}

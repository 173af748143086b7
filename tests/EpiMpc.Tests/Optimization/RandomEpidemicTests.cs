using System.Collections.Concurrent;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Optimization;

public sealed class RandomEpidemicTests
{
    [Fact]
    public void Of_many_feasible_problems_nearly_all_solve_and_none_wrongly()
    {
        ConcurrentBag<string> unsolved = [], wrong = [];

        int problems = Trials.OutOf(1_000);
        Parallel.For(0, problems, new ParallelOptions { MaxDegreeOfParallelism = 2 }, seed =>
        {
            (Scenario scenario, double feasibleCost) = new RandomEpidemic(seed).Build();
            Solution solution = Solver.Solve(scenario);
            if (solution.Status != SolveStatus.Optimal)
            {
                unsolved.Add(solution.Message);
            }
            else if (Flaw(scenario, solution.Plan!, feasibleCost) is { } flaw)
            {
                wrong.Add($"{seed}: {flaw}");
            }
        });

        Assert.True(wrong.IsEmpty, string.Join('\n', wrong));
        Assert.True(unsolved.Count <= problems / 200, string.Join('\n', unsolved));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    [InlineData(4)]
    [InlineData(5)]
    [InlineData(206)]
    public void Changing_units_does_not_change_the_answer(int seed)
    {
        Plan small = Solve(population: 100, daysPerUnit: 1), large = Solve(population: 1e10, daysPerUnit: 365);

        Assert.Equal(1, large.Cost / small.Cost / 1e8, 1e-5);
        Assert.Equal(small.States[0][^1] / 100, large.States[0][^1] / 1e10, 1e-3);

        Plan Solve(double population, double daysPerUnit) =>
            Solver.Solve(new RandomEpidemic(seed) { Population = population, DaysPerUnit = daysPerUnit }.Build().Scenario).Plan!;
    }

    internal static string? Flaw(Scenario scenario, Plan plan, double feasibleCost)
    {
        SimulationResult result = Referee.Simulate(scenario, plan.Schedule);

        // With nobody infected the best cost is zero, which has no relative error.
        double slack = (1e-4 * result.Cost) + (1e-10 * feasibleCost);
        return !result.ConstraintsMet ? "it breaks a constraint"
            : Math.Abs(result.Cost - plan.Cost) > slack ? $"it costs {result.Cost}, not {plan.Cost}"
            : result.Cost > feasibleCost + slack ? "constant controls are cheaper"
            : result.Cost > Referee.CheapestNeighbour(scenario, plan.Schedule, result) + slack ? "a small change is cheaper"
            : null;
    }
}

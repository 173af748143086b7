using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Tests.Optimization;

/// <summary>Judges controls by accurate simulation alone, believing nothing else that the solver says.</summary>
internal static class Referee
{
    private const int Windows = 3;

    public static SimulationResult Simulate(Scenario scenario, Schedule schedule)
    {
        var simulator = new Simulator(scenario, SimulationModel.Of(scenario));
        simulator.Restart(0, [.. scenario.States.Select(state => state.InitialValue)]);
        simulator.Follow(schedule);
        return simulator.Result();
    }

    public static Plan AssertOptimal(Scenario scenario, Solution solution, double cost)
    {
        Assert.True(solution is { Status: SolveStatus.Optimal, Message: "" }, solution.Message);
        SimulationResult result = Simulate(scenario, solution.Plan!.Schedule);
        Assert.All(result.Constraints, outcome => Assert.True(outcome.IsMet, outcome.ToString()));
        Assert.Equal(cost, solution.Plan.Cost, 1e-4 * Math.Abs(cost));
        Assert.Equal(cost, result.Cost, 1e-4 * Math.Abs(cost));
        return solution.Plan;
    }

    /// <summary>The least cost of moving one control a little over part of the horizon, with no constraint the worse.</summary>
    public static double CheapestNeighbour(Scenario scenario, Schedule schedule, SimulationResult own) =>
        Neighbours(scenario, schedule)
            .Select(neighbour => Simulate(scenario, neighbour))
            .Where(result => result.Constraints.Zip(own.Constraints, (a, b) => a.Excess <= Math.Max(0, b.Excess)).All(ok => ok))
            .Append(own)
            .Min(result => result.Cost);

    private static IEnumerable<Schedule> Neighbours(Scenario scenario, Schedule schedule) =>
        from control in Enumerable.Range(0, schedule.Controls.Length)
        from window in Enumerable.Range(0, Windows)
        from bound in new[] { scenario.Controls[control].Min, scenario.Controls[control].Max }
        let moved = schedule.Controls[control]
            .Select((value, k) => k * Windows / schedule.Intervals == window ? double.Lerp(value, bound, 0.01) : value)
        select new Schedule(schedule.Times, schedule.Controls.SetItem(control, moved.ToImmutableArray()));
}

using System.Collections.Concurrent;
using System.Collections.Immutable;
using System.Text.RegularExpressions;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using static System.FormattableString;

namespace EpiMpc.Tests.Optimization;

/// <summary>Random epidemics with rules for their controls, some with functionals or a free final time too.</summary>
public sealed partial class HeldFamilyTests
{
    private const int Problems = 12;

    [Fact]
    public void Feasible_problems_with_held_controls_solve_and_none_wrongly()
    {
        ConcurrentBag<string> failures = [];

        Parallel.For(0, Problems, new ParallelOptions { MaxDegreeOfParallelism = 2 }, seed =>
        {
            (Scenario scenario, Schedule witness) = Build(seed);
            Solution solution = Solver.Solve(scenario);
            string? failure = solution.Status == SolveStatus.Optimal
                ? Flaw(scenario, solution.Plan!, witness)
                : $"{solution.Status}: {solution.Message}";
            if (failure is not null)
            {
                failures.Add($"{seed}: {failure}");
            }
        });

        Assert.True(failures.IsEmpty, string.Join('\n', failures));
    }

    // The rules allow the constant controls that prove the epidemic's constraints feasible.
    internal static (Scenario Scenario, Schedule Witness) Build(int seed)
    {
        var epidemic = new RandomEpidemic(seed);
        Scenario free = epidemic.Build().Scenario;
        var random = new Random(~seed);
        double horizon = free.Horizon!.Max;
        double[] constant = [.. free.Controls.Select(control => epidemic.Effort * control.Max)];
        Schedule witness = Schedule.Constant(0, horizon, constant);
        double cost = Referee.Simulate(free, witness).Cost;
        int index = 0;
        string text = ControlLine().Replace(free.Text, line => $"{line.Groups[1]}{Rules(index++)}}}");
        text = random.Next(6) switch
        {
            0 => text.Replace("objective:\n", Invariant($"objective:\n  terminal: {horizon}*day*peak(I)\n")),
            1 => text.Replace("W <=", "integral(u*S) <="),
            2 => text.Replace("objective:\n", Invariant($"objective:\n  terminal: {horizon}*day*at({0.37 * horizon}, I)\n")),
            3 => HorizonLine().Replace(text, Invariant($"horizon: {{min: {0.6 * horizon}, max: {horizon}}}")),
            _ => text,
        };
        return (Scenario.Parse(text, $"held-{seed}"), witness);

        string Rules(int control)
        {
            double range = free.Controls[control].Max;
            bool isHeld = control == 0 || random.Next(2) == 0;
            return (isHeld ? Invariant($", hold: {horizon / (1 + (30 * random.NextDouble()))}") : "")
                + Sometimes(isHeld ? 0.4 : 0, $", max_change: {range * (0.02 + (0.4 * random.NextDouble()))}")
                + Sometimes(0.4, $", change_cost: {cost / range * Math.Pow(10, -1 - (3 * random.NextDouble()))}")
                + Sometimes(0.5, $", initial: {constant[control]}{Notice()}");
        }

        string Notice() => Sometimes(0.5, $", notice: {0.2 * horizon * random.NextDouble()}");

        string Sometimes(double chance, FormattableString rule) => random.NextDouble() < chance ? Invariant(rule) : "";
    }

    private static string? Flaw(Scenario scenario, Plan plan, Schedule witness)
    {
        PlanningTask task = PlanningTask.Nominal(scenario);
        HeldControlTests.AssertObeys(task, plan);
        SimulationResult result = Referee.Simulate(scenario, plan.Schedule);
        double feasibleCost = Referee.Simulate(scenario, witness).Cost;

        // With nobody infected the best cost is zero, which has no relative error.
        double slack = (1e-4 * result.Cost) + (1e-10 * feasibleCost);
        double cheapest = Neighbours(task, plan.Schedule)
            .Select(neighbour => Referee.Simulate(scenario, neighbour))
            .Where(other => other.Constraints.Zip(result.Constraints)
                .All(pair => pair.First.Excess <= Math.Max(0, pair.Second.Excess)))
            .Append(result)
            .Min(other => other.Cost);
        return result switch
        {
            { ConstraintsMet: false } => "it breaks a constraint",
            _ when Math.Abs(result.Cost - plan.Cost) > slack => $"it costs {result.Cost}, not {plan.Cost}",
            _ when result.Cost > feasibleCost + slack => "constant controls are cheaper",
            _ when result.Cost > cheapest + slack => "a small change is cheaper",
            _ => null,
        };
    }

    // Each moves one control a little towards a bound, from the start or from halfway, and then obeys the rules.
    private static IEnumerable<Schedule> Neighbours(PlanningTask task, Schedule schedule) =>
        from control in task.Scenario.Controls.Index()
        from first in new[] { 0, schedule.Intervals / 2 }
        from bound in new[] { control.Item.Min, control.Item.Max }
        let moved = schedule.Controls[control.Index].Select((value, k) => k >= first ? double.Lerp(value, bound, 0.01) : value)
        select task.WithinRules(new Schedule(schedule.Times, schedule.Controls.SetItem(control.Index, moved.ToImmutableArray())));

    [GeneratedRegex(@"(\{min: 0, max: [\w.]+)\}")]
    private static partial Regex ControlLine();

    [GeneratedRegex("horizon: .*")]
    private static partial Regex HorizonLine();
}

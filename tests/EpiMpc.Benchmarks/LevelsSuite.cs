using EpiMpc.Benchmarks.Measuring;
using EpiMpc.CommandLine;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks;

internal sealed record LevelsResult(string Name, double Cost, double LevelsMs, double RelaxedMs, double Ratio);

/// <summary>What a plan of levels costs, in cold solves of its relaxation.</summary>
internal static class LevelsSuite
{
    private const string Name = "tiers";

    public static Suite Suite { get; } = new(
        "levels",
        "The time of a plan of levels against that of the same scenario with any value between them.",
        [new Case(Name, "levels", cancellation => [Measure(cancellation)])]);

    private static LevelsResult Measure(CancellationToken cancellation)
    {
        Scenario stepwise = Scenario.Load(Name);
        var relaxed = new Scenario(stepwise)
        {
            Rules = [.. stepwise.Rules.Select(rules => rules with { Levels = [], MinDuration = 0 })],
        };
        Func<TimeSpan>[] contestants = [() => Solve(stepwise, cancellation).Elapsed, () => Solve(relaxed, cancellation).Elapsed];
        Timing.WarmUp(contestants);
        double[] times = Timing.Medians(TimeSpan.FromSeconds(2), cancellation, contestants);
        return new LevelsResult(Name, Solve(stepwise, cancellation).Plan!.Cost, times[0], times[1], times[0] / times[1]);
    }

    private static Solution Solve(Scenario scenario, CancellationToken cancellation)
    {
        Solution solution = Solver.Solve(scenario, null, cancellation);
        return solution.Status == SolveStatus.Optimal ? solution : throw new CommandException(solution.Message, ExitCode.Failure);
    }
}

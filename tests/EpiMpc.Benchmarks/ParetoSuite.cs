using EpiMpc.Analysis.Pareto;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.CommandLine;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks;

internal sealed record ParetoResult(
    string Name, int Iterations, double FrontMs, double ColdPointMs, double Ratio, double ColdScenarioMs, double ScenarioRatio);

/// <summary>What a whole front costs, in cold solves of one of its points and of its scenario.</summary>
internal static class ParetoSuite
{
    private const int Points = 101;
    private static readonly string[] Scenarios = ["simr", "simr-cheap-treatment"];

    public static Suite Suite { get; } = new(
        "pareto",
        "The time of a front of 101 points against that of one cold solve.",
        [.. Scenarios.Select(name => new Case(name, "pareto", cancellation => [Measure(name, cancellation)]))]);

    private static ParetoResult Measure(string name, CancellationToken cancellation)
    {
        Scenario scenario = Scenario.Load(name);
        Front front = FrontTracer.Trace(scenario, Points, cancellation);
        if (front.Points.Length != Points)
        {
            throw new CommandException($"{name}: the front has only {front.Points.Length} points", ExitCode.Failure);
        }

        // Every tenth point away from the ends, each as a scenario that ends at its time.
        Scenario[] singles =
        [
            .. front.Points.Where((_, k) => k % 10 == 5).Select(point => new Scenario(scenario)
            {
                Equations = scenario.Equations,
                Horizon = new Horizon(point.FinalTime, point.FinalTime),
            }),
        ];
        Func<TimeSpan>[] contestants =
        [
            () => FrontTracer.Trace(scenario, Points, cancellation).Elapsed,
            () => TimeSpan.FromTicks((long)singles.Average(single => Cold(single, cancellation).Ticks)),
            () => Cold(scenario, cancellation),
        ];
        Timing.WarmUp(contestants);
        double[] times = Timing.Medians(TimeSpan.FromSeconds(2), cancellation, contestants);
        double ratio = times[0] / times[1];
        return new ParetoResult(name, front.Iterations, times[0], times[1], ratio, times[2], times[0] / times[2]);
    }

    private static TimeSpan Cold(Scenario scenario, CancellationToken cancellation)
    {
        Solution solution = Solver.Solve(scenario, null, cancellation);
        return solution.Status == SolveStatus.Optimal
            ? solution.Elapsed
            : throw new CommandException(solution.Message, ExitCode.Failure);
    }
}

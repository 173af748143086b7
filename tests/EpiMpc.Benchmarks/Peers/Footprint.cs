using EpiMpc.Benchmarks.Measuring;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks.Peers;

internal sealed record GrowthResult(string Name, double Short, double Long, double Ratio, double Limit, bool Met);

internal sealed record AllocationResult(string Name, int Solves, int Iterations, long Bytes, long Limit, bool Met);

/// <summary>What the interior-point iterations themselves take, in time and in memory.</summary>
internal static class Footprint
{
    private const int Factor = 10;
    private const double MostGrowth = 13;

    /// <summary>From a grid to one with ten times the intervals. Memory is all that a new solver allocates to solve.</summary>
    public static IEnumerable<GrowthResult> Growth(Scenario scenario, int intervals, CancellationToken cancellation)
    {
        GridProblem[] problems =
            [.. new[] { 1, Factor }.Select(times => GridProblem.Cold(scenario, Grid.Uniform(times * intervals)))];
        Func<TimeSpan>[] iterations = [Iteration(problems[0], solves: Factor), Iteration(problems[1], solves: 1)];
        Timing.WarmUp(iterations);
        double[] times = Timing.Medians(TimeSpan.FromSeconds(4), cancellation, iterations);
        double[] bytes = [.. problems.Select(problem => Allocated(() => Converge(problem.Prepare(NewSolver(problem)))))];
        return [Row("iteration_ms", times), Row("solver_bytes", bytes)];

        static GrowthResult Row(string name, double[] pair) =>
            new(name, pair[0], pair[1], pair[1] / pair[0], MostGrowth, pair[1] <= MostGrowth * pair[0]);
    }

    /// <summary>Inside the iterations of every re-solve of a closed loop.</summary>
    public static AllocationResult Allocation(Scenario scenario, int intervals)
    {
        var controller = PredictiveController.Create(scenario, intervals, default);
        long bytes = 0;
        TimedLoop loop = TimedLoop.Run(scenario, controller.Nominal.Plan!, controller.Period, problem =>
        {
            Outcome outcome = problem.Solve();
            Func<Termination> iterate = problem.Prepare(NewSolver(problem));
            bytes += Allocated(() => Converge(iterate));
            return outcome;
        });
        return new AllocationResult($"{scenario.Name}-loop", loop.Solves.Count, loop.Total.Iterations, bytes, 0, bytes == 0);
    }

    // Samples must last alike: a median of short ones leaves out the interruptions that every long one contains.
    private static Func<TimeSpan> Iteration(GridProblem problem, int solves)
    {
        InteriorPointSolver solver = NewSolver(problem);
        return () =>
        {
            TimeSpan total = default;
            for (int solve = 0; solve < solves; solve++)
            {
                Func<Termination> iterate = problem.Prepare(solver);
                total += Timing.Of(() => Converge(iterate)).Elapsed;
            }

            return total / (solves * solver.Iterations);
        };
    }

    private static InteriorPointSolver NewSolver(GridProblem problem) =>
        new(problem.Formulation.Compiled, problem.Grid.Intervals);

    private static Termination Converge(Func<Termination> iterate) => iterate() is Termination.Converged
        ? Termination.Converged
        : throw new CommandException("the solver did not converge, so its iterations were not measured", ExitCode.NoSolution);

    private static long Allocated(Func<Termination> work)
    {
        long before = GC.GetAllocatedBytesForCurrentThread();
        work();
        return GC.GetAllocatedBytesForCurrentThread() - before;
    }
}

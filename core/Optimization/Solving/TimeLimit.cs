using System.Diagnostics;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Solving;

/// <summary>Stops a solve after a time, and answers with its incumbent.</summary>
/// <remarks>
/// The solve has a thread of its own, so that the answer need not wait for work that cannot be interrupted, such as compiling.
/// </remarks>
internal static class TimeLimit
{
    // A solve that has been stopped gets this long to offer the point that it had reached.
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(0.3);

    /// <summary>A solve that ends in time gives its own answer.</summary>
    /// <exception cref="ScenarioException">The scenario has nothing to optimise, or is too large.</exception>
    public static Solution Solve(
        Scenario scenario, int? intervals, TimeSpan limit, IIterationObserver<IterationSummary>? observer,
        CancellationToken cancellation)
    {
        long started = Stopwatch.GetTimestamp();
        var incumbent = new Incumbent(PlanningTask.Nominal(scenario), cancellation);
        var counter = new IterationCounter(observer);
        using var timer = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        CancellationToken stop = timer.Token;
        Task<Solution> solve = Task.Factory.StartNew(
            () => Solver.SolveObserved(scenario, intervals, counter, stop, incumbent),
            CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        if (!EndsWithin(solve, limit, cancellation))
        {
            timer.Cancel();
            if (!EndsWithin(solve, Grace, cancellation) || solve.Exception?.InnerException is OperationCanceledException)
            {
                return Interrupted(scenario, incumbent.Best, limit, counter.Iterations, Stopwatch.GetElapsedTime(started));
            }
        }

        return solve.GetAwaiter().GetResult();
    }

    /// <summary>The answer of a solve that the limit has stopped.</summary>
    public static Solution Interrupted(Scenario scenario, VerifiedPlan? best, TimeSpan limit, int iterations, TimeSpan elapsed)
    {
        string reached = FormattableString.Invariant($"time limit of {limit.TotalSeconds:0.###} s was reached");
        return new Solution(best is null ? SolveStatus.NotConverged : SolveStatus.Feasible)
        {
            Plan = best?.Plan,
            Message = best is null
                ? $"{scenario.Origin}: the {reached} before any plan was found that meets the constraints"
                : $"The {reached}: this is the best plan so far, and a cheaper one may exist.",
            Constraints = best?.Simulation.Constraints ?? [],
            HasReachedTimeLimit = true,
            Iterations = iterations,
            Elapsed = elapsed,
        };
    }

    // Unlike Wait, WaitAny does not throw what the task threw.
    private static bool EndsWithin(Task task, TimeSpan time, CancellationToken cancellation) =>
        Task.WaitAny([task], (int)Math.Ceiling(time.TotalMilliseconds), cancellation) == 0;

    private sealed class IterationCounter(IIterationObserver<IterationSummary>? next) : IIterationObserver<IterationSummary>
    {
        private int _iterations;

        public int Iterations => Volatile.Read(ref _iterations);

        public void AttemptStarted(string description) => next?.AttemptStarted(description);

        public void IterationEnded(IterationSummary summary)
        {
            // An attempt's first summary is of its starting point.
            if (summary.Iteration > 0)
            {
                Interlocked.Increment(ref _iterations);
            }

            next?.IterationEnded(summary);
        }

        public void AttemptEnded(string outcome) => next?.AttemptEnded(outcome);
    }
}

using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Progress;

/// <summary>Shows what a long solve is doing.</summary>
internal sealed class SolveProgress : IDisposable
{
    private readonly Lock _gate = new();
    private readonly WorkProgress _progress;
    private string _attempt = "preparing the problem";
    private int _iterations;
    private double? _cost;

    public SolveProgress(TextWriter output, bool isTerminal, TimeProvider clock) =>
        _progress = new WorkProgress(output, isTerminal, clock, Describe);

    /// <summary>Follows one method, given how to read the cost from its summaries.</summary>
    public IIterationObserver<TSummary> Observer<TSummary>(Func<TSummary, double> cost)
        where TSummary : struct => new Follower<TSummary>(this, cost);

    public void Dispose() => _progress.Dispose();

    private string Describe(double seconds)
    {
        lock (_gate)
        {
            string cost = _cost is { } value ? $", cost {Wording.Number(value)}" : "";
            return $"Solving for {seconds} s: {Wording.Count(_iterations, "iteration")}{cost}; {_attempt}";
        }
    }

    private sealed class Follower<TSummary>(SolveProgress progress, Func<TSummary, double> cost) : IIterationObserver<TSummary>
        where TSummary : struct
    {
        public void AttemptStarted(string description)
        {
            lock (progress._gate)
            {
                progress._attempt = description;
            }
        }

        public void IterationEnded(TSummary summary)
        {
            lock (progress._gate)
            {
                progress._iterations++;
                progress._cost = cost(summary);
            }
        }

        public void AttemptEnded(string outcome)
        {
            // The last attempt stays on show until the next one starts.
        }
    }
}

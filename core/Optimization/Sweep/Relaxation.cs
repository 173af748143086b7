using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Sweep;

/// <summary>
/// Repeats the sweep on one grid until the controls maximise their own Hamiltonian. The weight of each update is the
/// share of the cost's curvature along the last one that the Hamiltonian foresaw: Barzilai and Borwein's step.
/// </summary>
internal sealed class Relaxation(SweepModel model, IIterationObserver<SweepSummary>? observer, CancellationToken cancellation)
{
    private const int MostSweepsOnAGrid = 600;
    private const int CostsRemembered = 10;
    private const double Tolerance = 1e-5;
    private const double LeastWeight = 1e-9;

    // Sweeps times intervals times variables, on all grids together.
    private const long MostWork = 500_000_000;

    private readonly SweepPasses _passes = new(model, cancellation);
    private readonly HamiltonianMaximiser _maximiser = new(model);
    private long _work;

    public int Sweeps { get; private set; }

    public bool IsExhausted => _work > MostWork;

    /// <summary>Returns the last path, and a control that has not settled on it, if there is one.</summary>
    /// <exception cref="NoSolutionException">The first sweep is not finite.</exception>
    public (SweepPath Path, int? Unsettled) Converge(SweepPath path)
    {
        observer?.AttemptStarted(FormattableString.Invariant($"sweep on {path.Intervals} intervals"));
        if (Sweep(path) is { } fault)
        {
            observer?.IterationEnded(new SweepSummary(1, double.NaN, 0, 0, IsAccepted: false));
            observer?.AttemptEnded("a value is not finite");
            throw fault;
        }

        observer?.IterationEnded(new SweepSummary(1, path.Cost, 0, 0, IsAccepted: true));
        var trial = new SweepPath(model, path.Intervals);
        Queue<double> costs = new([path.Cost]);
        double weight = 0.5;
        for (int sweep = 0; ; sweep++)
        {
            double foreseen = Propose(path, weight, trial);
            int? unsettled = Unsettled(path, trial, weight);
            if (unsettled is null || sweep == MostSweepsOnAGrid || IsExhausted || weight < LeastWeight)
            {
                observer?.AttemptEnded(unsettled is null ? "converged" : "the controls did not settle");
                return (path, unsettled);
            }

            bool isFinite = Sweep(trial) is null;
            (double before, double after) = SlopesAlongMove(path, trial);

            // The costates are only a first-order gradient of the grid's cost, so a slight rise alone proves nothing.
            bool isWorse = trial.Cost > costs.Max() && (after < -before || trial.Cost > path.Cost + (0.05 * Math.Abs(path.Cost)));
            bool isAccepted = isFinite && !isWorse;
            observer?.IterationEnded(
                new SweepSummary(sweep + 2, isFinite ? trial.Cost : double.NaN, LargestChange(path, trial), weight, isAccepted));
            if (!isAccepted)
            {
                weight /= 4;
                continue;
            }

            bool isConvex = before > after && foreseen > 0;
            weight = Math.Min(1, isConvex ? Math.Max(foreseen / (before - after), weight / 100) : 2 * weight);
            (path, trial) = (trial, path);
            costs.Enqueue(path.Cost);
            if (costs.Count > CostsRemembered)
            {
                costs.Dequeue();
            }
        }
    }

    private static (double Before, double After) SlopesAlongMove(SweepPath from, SweepPath to)
    {
        double before = 0, after = 0;
        for (int i = 0; i < from.Controls.Length; i++)
        {
            double move = to.Controls[i] - from.Controls[i];
            before += move * from.Slopes[i];
            after += move * to.Slopes[i];
        }

        return (before, after);
    }

    private double LargestChange(SweepPath from, SweepPath to)
    {
        double largest = 0;
        for (int i = 0; i < from.Controls.Length; i++)
        {
            ControlVariable control = model.Scenario.Controls[i % model.Controls];
            double move = Math.Abs(to.Controls[i] - from.Controls[i]);
            if (move > 0)
            {
                largest = Math.Max(largest, move / (control.Max - control.Min));
            }
        }

        return largest;
    }

    private NoSolutionException? Sweep(SweepPath path)
    {
        Sweeps++;
        _work += (long)path.Intervals * (model.States + model.Controls);
        return _passes.Run(path);
    }

    private double Propose(SweepPath path, double weight, SweepPath trial)
    {
        double curvature = 0;
        for (int k = 0; k < path.Intervals; k++)
        {
            cancellation.ThrowIfCancellationRequested();
            curvature += _maximiser.Move(path, k, weight, trial.ControlsAt(k));
        }

        return curvature;
    }

    // The move is judged at full weight, or a small weight would pass for convergence.
    private int? Unsettled(SweepPath path, SweepPath trial, double weight)
    {
        for (int j = 0; j < model.Controls; j++)
        {
            double move = 0, size = 0, range = model.Scenario.Controls[j].Max - model.Scenario.Controls[j].Min;
            for (int i = j; i < path.Controls.Length; i += model.Controls)
            {
                move += Math.Abs(trial.Controls[i] - path.Controls[i]);
                size += Math.Abs(path.Controls[i]) + (1e-12 * range);
            }

            if (!(move <= weight * Tolerance * size))
            {
                return j;
            }
        }

        return null;
    }
}

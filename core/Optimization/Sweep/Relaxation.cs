using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Sweep;

/// <summary>
/// Repeats the sweep on one grid until the controls maximise their own Hamiltonian. The weight of each update is the
/// share of the cost's curvature along the last one that the Hamiltonian foresaw: Barzilai and Borwein's step.
/// A non-monotone test on the cost guards it, as in Raydan's method (SIAM Journal on Optimization 7, 1997).
/// </summary>
internal sealed class Relaxation(SweepModel model, IIterationObserver<SweepSummary>? observer, CancellationToken cancellation)
{
    // A sweep that converges takes tens of iterations, so one that takes this many is cycling.
    private const int MaxSweepsOnAGrid = 600;

    // A trial is compared with the highest of this many recent costs, since good steps of this kind often raise the cost.
    private const int CostsRemembered = 10;

    // A trial above those is rejected if it overshoots, or if it raises the cost by more than this share.
    private const double MaxCostRise = 0.05;

    // The controls have settled when a full move is below this share of their size, which is finer than the grid's error.
    private const double Tolerance = 1e-5;

    // A control that is zero throughout is measured against this share of its range.
    private const double MinSizeShare = 1e-12;

    // The first update averages the old and the new controls, as the textbook sweep always does.
    private const double InitialWeight = 0.5;

    // The weight is divided by this after a rejected trial, and multiplied by the next where the cost is not convex.
    private const double WeightCut = 4;
    private const double WeightGrowth = 2;

    // One noisy estimate of the curvature may not divide the weight by more than this.
    private const double MaxWeightFall = 100;

    // With a smaller weight the controls hardly move.
    private const double MinWeight = 1e-9;

    // Work is sweeps times intervals times variables, on all grids together. This much takes tens of seconds.
    private const long MaxWork = 500_000_000;

    private readonly SweepPasses _passes = new(model, cancellation);
    private readonly HamiltonianMaximiser _maximiser = new(model);
    private long _work;

    public int Sweeps { get; private set; }

    public bool IsExhausted => _work > MaxWork;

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
        double weight = InitialWeight;
        for (int sweep = 0; ; sweep++)
        {
            double predictedCurvature = Propose(path, weight, trial);
            int? unsettled = Unsettled(path, trial, weight);
            if (unsettled is null || sweep == MaxSweepsOnAGrid || IsExhausted || weight < MinWeight)
            {
                observer?.AttemptEnded(unsettled is null ? "converged" : "the controls did not settle");
                return (path, unsettled);
            }

            bool isFinite = Sweep(trial) is null;
            (double before, double after) = SlopesAlongMove(path, trial);

            // The costates are only a first-order gradient of the grid's cost, so a slight rise alone proves nothing.
            bool overshoots = after < -before;
            bool risesSteeply = trial.Cost > path.Cost + (MaxCostRise * Math.Abs(path.Cost));
            bool isWorse = trial.Cost > costs.Max() && (overshoots || risesSteeply);
            bool isAccepted = isFinite && !isWorse;
            observer?.IterationEnded(
                new SweepSummary(sweep + 2, isFinite ? trial.Cost : double.NaN, LargestChange(path, trial), weight, isAccepted));
            if (!isAccepted)
            {
                weight /= WeightCut;
                continue;
            }

            weight = NextWeight(weight, predictedCurvature, before - after);
            SweepPath spare = path;
            path = trial;
            trial = spare;
            costs.Enqueue(path.Cost);
            if (costs.Count > CostsRemembered)
            {
                costs.Dequeue();
            }
        }
    }

    private static double NextWeight(double weight, double predictedCurvature, double actualCurvature)
    {
        bool isConvex = actualCurvature > 0 && predictedCurvature > 0;
        double next = isConvex ? Math.Max(predictedCurvature / actualCurvature, weight / MaxWeightFall) : WeightGrowth * weight;
        return Math.Min(1, next);
    }

    private static (double Before, double After) SlopesAlongMove(SweepPath from, SweepPath to)
    {
        double before = 0;
        double after = 0;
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
            double move = 0;
            double size = 0;
            double range = model.Scenario.Controls[j].Max - model.Scenario.Controls[j].Min;
            for (int i = j; i < path.Controls.Length; i += model.Controls)
            {
                move += Math.Abs(trial.Controls[i] - path.Controls[i]);
                size += Math.Abs(path.Controls[i]) + (MinSizeShare * range);
            }

            if (!(move <= weight * Tolerance * size))
            {
                return j;
            }
        }

        return null;
    }
}

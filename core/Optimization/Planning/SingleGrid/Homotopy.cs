using System.Collections.Immutable;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Planning.SingleGrid;

/// <summary>
/// Reaches the problem as written through easier ones, each starting from the answer to the last. Kinks start smooth and
/// sharpen, and working bounds start narrow and widen. A smooth problem with ordinary bounds takes one solve.
/// </summary>
internal sealed class Homotopy(IGridSolver solver, ImmutableArray<ControlVariable> writtenBounds)
{
    // This many widenings span 17 orders of magnitude, which is more than a double resolves.
    private const int MaxWidenings = 12;

    // A cold guess may be on the wrong side of a kink and needs it wide. A warm one is near its place already.
    private const double ColdSmoothing = 0.03;
    private const double WarmSmoothing = 2e-3;

    // Newton's method converges within about a width of a kink, so the width can only shrink by a small factor at a time.
    private const double MinSharpening = 3;
    private const double MaxSharpening = 10;

    // Kinks are sharp enough once they cause a quarter of the error that verification allows.
    private const double MaxSmoothingError = 5e-6;

    // A solve starts at the width at which the last one ended, but no sharper than this, since the kinks' places move.
    private const double MinWarmSmoothing = 1e-4;

    // A barrier that is small beside the width does not push the last answer away from the kink.
    private const double BarrierPerSmoothing = 0.01;

    // A failure below this width is forgiven, and the simulation of the plan decides whether the kinks are sharp enough.
    private const double AcceptableSmoothing = 1e-4;

    // A warm start that is going well takes about half as many iterations as this.
    private const int OrdinaryIterations = 15;

    private double _warmSmoothing = WarmSmoothing;
    private bool _needsCaution;

    public bool HasNarrowedBounds(Plan plan) => !plan.Bounds.SequenceEqual(writtenBounds);

    public GridResult Solve(Plan guess, Grid grid, GridOptions options)
    {
        bool hasKinks = solver.IsSmoothed(guess, grid, options.Softness);
        for (int widenings = 0; widenings <= MaxWidenings; widenings++)
        {
            GridResult result = hasKinks ? SharpenKinks(guess, grid, options) : solver.Solve(guess, grid, options);
            if (result.Plan is null || WorkingBounds.Widen(result.Plan, writtenBounds) is not { } widened)
            {
                return result;
            }

            guess = widened;
            options = options with { Barrier = GridOptions.ColdBarrier };
        }

        return GridResult.Failed(Termination.IterationLimit);
    }

    private GridResult SharpenKinks(Plan guess, Grid grid, GridOptions options)
    {
        // Verification answers a disagreement with more substeps, so sharper kinks go with them.
        double allowed = Math.Max(options.Tolerance, MaxSmoothingError / grid.Substeps.Count);
        options = options with { Smoothing = guess.HasMultipliers ? _warmSmoothing : ColdSmoothing };
        GridResult result = guess.HasMultipliers ? SolveWarm(guess, grid, options) : solver.Solve(guess, grid, options);
        if (result.Plan is null && options.Smoothing < WarmSmoothing)
        {
            options = options with { Smoothing = WarmSmoothing };
            result = solver.Solve(guess, grid, options);
        }

        while (result.Plan is { } smoother && result.SmoothingError > allowed && options.Smoothing > GridOptions.MinSmoothing)
        {
            // The error falls at least in proportion to the width.
            double factor = Math.Clamp(MinSharpening * result.SmoothingError / allowed, MinSharpening, MaxSharpening);
            GridOptions sharper = Sharpened(options, factor);
            GridResult next = SolveWarm(smoother, grid, sharper);
            if (next.Plan is null && factor > MinSharpening)
            {
                sharper = Sharpened(options, MinSharpening);
                next = SolveWarm(smoother, grid, sharper);
            }

            if (next.Plan is null && sharper.Smoothing < AcceptableSmoothing)
            {
                break;
            }

            options = sharper;
            result = next;
        }

        _warmSmoothing = result.Plan is null ? WarmSmoothing : Math.Clamp(options.Smoothing, MinWarmSmoothing, WarmSmoothing);
        return result;
    }

    // Ordinary iterations can cycle across a kink that the plan rests on. Once they have, the whole task takes cautious ones,
    // which simulate the states at each step.
    private GridResult SolveWarm(Plan guess, Grid grid, GridOptions options)
    {
        // Cautious iterations simulate one interval at a time, which takes too long with implicit steps.
        if (grid.Substeps.AreImplicit)
        {
            return solver.Solve(guess, grid, options);
        }

        if (!_needsCaution && !options.IsCautious)
        {
            int iterations = Math.Min(options.MaxIterations, OrdinaryIterations);
            GridResult ordinary = solver.Solve(guess, grid, options with { MaxIterations = iterations });
            if (ordinary.Plan is not null)
            {
                return ordinary;
            }
        }

        GridResult cautious = solver.Solve(guess, grid, options with { IsCautious = true });
        _needsCaution = cautious.Plan is not null;
        return cautious.Plan is null && !options.IsCautious ? solver.Solve(guess, grid, options) : cautious;
    }

    private static GridOptions Sharpened(GridOptions options, double factor)
    {
        double smoothing = Math.Max(GridOptions.MinSmoothing, options.Smoothing / factor);
        return options with { Smoothing = smoothing, Barrier = Math.Min(options.Barrier, BarrierPerSmoothing * smoothing) };
    }
}

using System.Collections.Immutable;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Planning;

/// <summary>
/// Reaches the problem as written through easier ones, each starting from the answer to the last. Kinks start smooth and
/// sharpen, and working bounds start narrow and widen. A smooth problem with ordinary bounds takes one solve.
/// </summary>
internal sealed class Homotopy(IGridSolver solver, CompiledScenario compiled, ImmutableArray<ControlVariable> writtenBounds)
{
    // This many widenings span 17 orders of magnitude, which is more than a double resolves.
    private const int MaxWidenings = 12;

    // A cold guess may be on the wrong side of a kink and needs it wide. A warm one is near its place already.
    private const double ColdSmoothing = 0.03;
    private const double WarmSmoothing = 2e-3;

    // Newton's method converges within about a width of a kink, so the width can only shrink by a small factor at a time.
    private const double SharpeningFactor = 4;

    // A barrier that is small beside the width does not push the last answer away from the kink.
    private const double BarrierPerSmoothing = 0.01;

    // A failure below this width is forgiven, and the simulation of the plan decides whether the kinks are sharp enough.
    private const double AcceptableSmoothing = 1e-4;

    public bool HasNarrowedBounds(Plan plan) => !plan.Bounds.SequenceEqual(writtenBounds);

    public GridResult Solve(Plan guess, Grid grid, GridOptions options)
    {
        bool hasKinks = compiled.Formulation(solver.HasFreeEnd, options.Softness).Kinks.Widths.Count > 0;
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
        double finalSmoothing = Math.Max(GridOptions.MinSmoothing, options.Tolerance);
        options = options with { Smoothing = guess.HasMultipliers ? WarmSmoothing : ColdSmoothing };
        GridResult result = solver.Solve(guess, grid, options);
        while (result.Plan is { } smoother && options.Smoothing > finalSmoothing)
        {
            double smoothing = options.Smoothing / SharpeningFactor;
            double barrier = Math.Min(options.Barrier, BarrierPerSmoothing * smoothing);
            options = options with { Smoothing = smoothing, Barrier = barrier };
            GridResult sharper = solver.Solve(smoother, grid, options);
            if (sharper.Plan is null && smoothing < AcceptableSmoothing)
            {
                break;
            }

            result = sharper;
        }

        return result;
    }
}

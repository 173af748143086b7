using System.Collections.Immutable;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Planning;

/// <summary>
/// Reaches the problem as written through easier ones: corners start round and sharpen, and working bounds widen.
/// A smooth problem with ordinary bounds takes one solve.
/// </summary>
internal sealed class Homotopy(IGridSolver solver, CompiledScenario compiled, ImmutableArray<ControlVariable> bounds)
{
    private const int MostWidenings = 12;
    private const double Sharpening = 4;

    // From here on the simulation of the plan decides whether the corners are sharp enough.
    private const double NearlySharp = 1e-4;

    public bool IsNarrowed(Plan plan) => !plan.Bounds.SequenceEqual(bounds);

    public GridResult Solve(Plan guess, Grid grid, GridOptions options)
    {
        for (int widenings = 0; widenings <= MostWidenings; widenings++)
        {
            GridResult result = compiled.Formulation(solver.HasFreeEnd, options.Softness).Kinks.Widths.Count > 0
                ? Sharpen(guess, grid, options)
                : solver.Solve(guess, grid, options);
            if (result.Plan is null || WorkingBounds.Widen(result.Plan, bounds) is not { } roomier)
            {
                return result;
            }

            (guess, options) = (roomier, options with { Barrier = GridOptions.ColdBarrier });
        }

        return new GridResult(Termination.IterationLimit, null, double.NaN);
    }

    private GridResult Sharpen(Plan guess, Grid grid, GridOptions options)
    {
        double sharpest = Math.Max(GridOptions.SharpestRounding, options.Tolerance);
        options = options with { Rounding = guess.Costates.IsEmpty ? 0.03 : 2e-3 };
        GridResult result = solver.Solve(guess, grid, options);
        while (result.Plan is { } rounder && options.Rounding > sharpest)
        {
            double rounding = options.Rounding / Sharpening;
            options = options with { Rounding = rounding, Barrier = Math.Min(options.Barrier, 0.01 * rounding) };
            GridResult sharper = solver.Solve(rounder, grid, options);
            if (sharper.Plan is null && rounding < NearlySharp)
            {
                break;
            }

            result = sharper;
        }

        return result;
    }
}

using EpiMpc.Optimization.InteriorPoint;

namespace EpiMpc.Optimization.Planning;

/// <summary>How one run of the interior-point method ended.</summary>
/// <param name="Termination">Why it stopped.</param>
/// <param name="Plan">The plan; null unless it converged.</param>
/// <param name="Violation">The sum of the soft constraints' largest violations, each relative to its size.</param>
internal sealed record GridResult(Termination Termination, Plan? Plan, double Violation)
{
    /// <summary>What the solver minimised, with the price of any violation; NaN unless it converged.</summary>
    public double Objective { get; init; } = double.NaN;

    /// <summary>How far smoothing has moved the answer, as a relative error; zero if nothing was smoothed.</summary>
    public double SmoothingError { get; init; }

    public static GridResult Failed(Termination termination) => new(termination, null, double.NaN);
}

/// <summary>One run of the interior-point method on one grid, for a single task or for a tree of them.</summary>
internal interface IGridSolver
{
    double TypicalCost { get; }

    int PathConstraintCount { get; }

    bool HasFreeEnd { get; }

    /// <summary>Whether any kink, root or supply is smoothed in a solve from this guess.</summary>
    bool IsSmoothed(Plan guess, Grid grid, Softness softness);

    GridResult Solve(Plan guess, Grid grid, GridOptions options);
}

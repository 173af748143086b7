namespace EpiMpc.Optimization.Planning;

/// <summary>One run of the interior-point method on one grid, for a single task or for a tree of them.</summary>
internal interface IGridSolver
{
    double TypicalCost { get; }

    int PathConstraintCount { get; }

    bool HasFreeEnd { get; }

    GridResult Solve(Plan guess, Grid grid, GridOptions options);
}

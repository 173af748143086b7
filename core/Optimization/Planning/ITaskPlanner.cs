namespace EpiMpc.Optimization.Planning;

/// <summary>Every way to solve one task.</summary>
internal interface ITaskPlanner : IPlanner
{
    /// <summary>Starts cold, and refines the grid until the cost settles.</summary>
    /// <param name="period">A fraction of the horizon that must be a whole number of steps.</param>
    /// <param name="costTolerance">The relative change of cost that counts as none.</param>
    Solution Refine(double period, double costTolerance);

    /// <summary>Starts cold, and keeps to one grid.</summary>
    Solution Solve(Grid grid);

    /// <summary>Starts from the answer to a neighbouring problem, and starts cold if that leads nowhere.</summary>
    Solution SolveNear(Plan guess, Grid grid, double typicalCost, GridOptions options);
}

namespace EpiMpc.Optimization.Planning;

/// <summary>What a controller's step needs of a planner.</summary>
internal interface IPlanner
{
    int Iterations { get; }

    /// <summary>Starts warm from an earlier plan, and starts cold if that fails.</summary>
    /// <param name="earlier">The plan, and whether it was feasible.</param>
    /// <param name="grid">The grid to solve on.</param>
    /// <param name="typicalCost">The size of the whole run's cost.</param>
    Solution SolveFrom(Candidate earlier, Grid grid, double typicalCost);
}

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// Solves the Newton table's linear-quadratic problem in time linear in the horizon: minimise the sum of
/// z' Hessian z / 2 + RightSide' z, where each next state is Jacobian z + Defects. It writes the steps of the
/// variables and the costates.
/// </summary>
internal interface IRiccati
{
    /// <param name="intervals">The length of the horizon.</param>
    /// <param name="regularization">What to add to each variable's diagonal entry.</param>
    /// <returns>False, with no step, if the problem is not strictly convex.</returns>
    bool FactorAndSolve(int intervals, ReadOnlySpan<double> regularization);

    /// <summary>Solves again after the right sides or the defects have changed.</summary>
    void Solve(int intervals);

    /// <summary>The backward half of <see cref="FactorAndSolve"/>, down to the stage <paramref name="first"/>.</summary>
    bool FactorBack(int first, int intervals, ReadOnlySpan<double> regularization);

    /// <summary>The backward half of <see cref="Solve"/>, likewise.</summary>
    void SweepBack(int first, int intervals);

    /// <summary>Writes the steps from a stage on, given those of its states in the table.</summary>
    void SweepForward(int first, int intervals);

    /// <summary>An entry of the lower triangle, at a stage that a backward half has reached.</summary>
    double CostToGoHessian(int stage, int row, int column);

    double CostToGoGradient(int stage, int state);
}

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// Solves the Newton table's linear-quadratic problem in time linear in the horizon: minimise the sum of
/// z' Hessian z / 2 + RightSide' z, where each next state is Jacobian z + Defects. It writes the steps of the
/// variables and the costates.
/// </summary>
/// <remarks>
/// Let x' P x / 2 + p' x be the cost to go from the next stage, and H, r, J and d this stage's rows. The backward half forms
/// H + J' P J and r + J' (p + P d), and eliminates the controls, which leaves their feedback laws and this stage's P and p.
/// The forward half applies the laws, and the step of each costate is p + P x. See Rao, Wright and Rawlings, Journal of
/// Optimization Theory and Applications 99 (1998).
/// </remarks>
internal interface IRiccati
{
    /// <summary>Factors the stages down to <paramref name="first"/>, and carries the right side back through them.</summary>
    /// <returns>Whether they are strictly convex in their controls.</returns>
    bool FactorBack(int first, int intervals, ReadOnlySpan<double> regularization);

    /// <summary>Carries a new right side back through the factored stages, down to <paramref name="first"/>.</summary>
    void SweepBack(int first, int intervals);

    /// <summary>Writes the steps from a stage on, given those of its states in the table.</summary>
    void SweepForward(int first, int intervals);

    /// <summary>An entry of the lower triangle of P, at a stage that a backward half has reached.</summary>
    double CostToGoHessian(int stage, int row, int column);

    /// <summary>An entry of p, at a stage that a backward half has reached.</summary>
    double CostToGoGradient(int stage, int state);
}

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>How far a point is from the first-order conditions.</summary>
/// <param name="Primal">The largest scaled defect or gap.</param>
/// <param name="Dual">The scaled 1-norm of the Lagrangian's gradient, relative to the cost or to the costates.</param>
/// <param name="Priced">A share of what closing the defects and gaps would do to the cost, relative to the cost.</param>
/// <param name="Complementarity">The weighted mean product of a slack and its multiplier, in units of cost.</param>
internal readonly record struct OptimalityError(double Primal, double Dual, double Priced, double Complementarity)
{
    /// <summary>The error of all conditions but complementarity.</summary>
    public double OfEquations => Math.Max(Math.Max(Dual, Primal), Priced);

    /// <summary>What the tolerance applies to. It stands for E_0 in equation 5 of Wächter and Biegler.</summary>
    public double Overall(double stageCost) => Math.Max(OfEquations, Complementarity / stageCost);
}

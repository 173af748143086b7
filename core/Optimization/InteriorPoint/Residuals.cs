namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>The sums from which an <see cref="OptimalityError"/> is made, all in units of cost.</summary>
/// <param name="Dual">The sum of the Lagrangian's absolute derivatives, each times its variable's size.</param>
/// <param name="Complementarity">The weighted mean product of a slack and its multiplier.</param>
/// <param name="Priced">The defects and gaps at their multipliers' prices: what closing them would do to the cost.</param>
/// <param name="Costates">The mean absolute costate, times its state's size.</param>
internal readonly record struct Residuals(double Dual, double Complementarity, double Priced, double Costates);

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>What a full Newton step would do to the slacks s, their multipliers z and the cost.</summary>
/// <param name="SlackDecrease">The largest -Δs / s. Above 1, the step crosses the boundary.</param>
/// <param name="MultiplierDecrease">The largest -Δz / z.</param>
/// <param name="CostSlope">The derivative of the cost along the step.</param>
/// <param name="BarrierSlope">The derivative of Σ w ln s along the step.</param>
/// <param name="BySlacks">The mean of z Δs, which is the change of the complementarity through the slacks.</param>
/// <param name="ByMultipliers">The mean of s Δz, which is its change through the multipliers.</param>
/// <param name="ByBoth">The mean of Δs Δz, which is its change of second order.</param>
internal readonly record struct StepSummary(
    double SlackDecrease,
    double MultiplierDecrease,
    double CostSlope,
    double BarrierSlope,
    double BySlacks,
    double ByMultipliers,
    double ByBoth)
{
    /// <summary>The derivative of <see cref="Merit.BarrierObjective"/> along the step.</summary>
    public double BarrierObjectiveSlope(double barrier) => CostSlope - (barrier * BarrierSlope);
}

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>What the filter judges a point by.</summary>
/// <param name="Cost">The objective f.</param>
/// <param name="CostSize">The cost without cancellation between its stages, and no less than the least that matters.</param>
/// <param name="Infeasibility">The scaled 1-norm θ of the defects and gaps. It does not grow with the number of stages.</param>
/// <param name="LogSlacks">The weighted sum Σ w ln s of the logarithms of the slacks.</param>
internal readonly record struct Merit(double Cost, double CostSize, double Infeasibility, double LogSlacks)
{
    public bool IsFinite => double.IsFinite(Cost + Infeasibility + LogSlacks);

    /// <summary>The barrier objective φ = f - μ Σ w ln s.</summary>
    public double BarrierObjective(double barrier) => Cost - (barrier * LogSlacks);
}

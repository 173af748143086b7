namespace EpiMpc.Analysis.Sensitivity;

/// <summary>Derivatives of the optimum by one parameter. One that is not known, or does not exist, is not finite.</summary>
/// <param name="Parameter">Its name.</param>
/// <param name="Value">Its value.</param>
/// <param name="Cost">The derivative of the optimal cost.</param>
/// <param name="FinalTime">The derivative of the final time.</param>
/// <param name="SwitchingTimes">For each control, the derivative of each time at which one arc gives way to the next.</param>
/// <param name="Levels">For each control, the derivative of the level of each singular arc.</param>
internal sealed record ParameterSensitivity(
    string Parameter, double Value, double Cost, double FinalTime, double[][] SwitchingTimes, double[][] Levels)
{
    /// <summary>How much the cost changes when the parameter is 1% larger.</summary>
    public double PerPercent => 0.01 * Value * Cost;
}

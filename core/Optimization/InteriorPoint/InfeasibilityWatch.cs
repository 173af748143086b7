namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// Looks for the first signs that a warm start is heading for no solution. A step removes its own share of the infeasibility.
/// When the linearised constraints cannot be met within the bounds, the steps become short and the multipliers grow instead.
/// </summary>
internal struct InfeasibilityWatch
{
    // A step is blocked if it removes less than a tenth of an infeasibility that is far above the tolerance.
    private const double BlockedLength = 0.1;
    private const double ClearInfeasibility = 1e-3;

    // A change of the active constraints blocks a step or two as well.
    private const int MaxBlockedSteps = 3;

    // The Lagrangian's gradient is relative to the cost, so past this it is the multipliers that drive it.
    private const double LargeDualError = 1;

    private int _blockedSteps;
    private double _lastPriced;

    /// <param name="error">The error of an iterate.</param>
    /// <param name="step">The step that led to it.</param>
    public bool SeesInfeasibility(in OptimalityError error, in LineSearchSummary step)
    {
        bool isBlocked = step.Kind != StepKind.Start && step.PrimalLength < BlockedLength && error.Primal > ClearInfeasibility;
        bool multipliersGrow = error.Priced > _lastPriced && error.Dual > LargeDualError;
        _blockedSteps = isBlocked ? _blockedSteps + 1 : 0;
        _lastPriced = error.Priced;
        return (isBlocked && multipliersGrow) || _blockedSteps >= MaxBlockedSteps;
    }
}

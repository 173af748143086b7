namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// Adds a multiple δ_w of the identity to the scaled Hessian until it is positive definite along the dynamics, which is when
/// all pivots of the Riccati recursion are positive. This is Algorithm IC in section 3.1 of Wächter and Biegler.
/// </summary>
internal sealed class InertiaCorrection(INewtonProblem problem)
{
    // The first δ_w is the paper's. Below the least it is lost in rounding, and past the largest the Hessian is.
    private const double First = 1e-4;
    private const double Least = 1e-14;
    private const double Largest = 1e20;

    // A search starts a little below the last δ_w, and grows faster where there is none to go by. The paper has 3, 8 and 100;
    // smaller increases overshoot less, and a failed recursion is cheap because it stops at its first bad pivot.
    private const double Decrease = 4;
    private const double Increase = 6;
    private const double FirstIncrease = 30;

    private double _lastPositive;

    /// <summary>The δ_w of the last factorisation, relative to the cost of a stage.</summary>
    public double Regularization { get; private set; }

    public void Reset() => _lastPositive = 0;

    /// <returns>False if no regularisation helps, as when the derivatives are not finite.</returns>
    public bool FactorAndSolve(double stageCost)
    {
        for (Regularization = 0; Regularization < Largest; Regularization = NextAfter(Regularization))
        {
            if (problem.FactorAndSolve(Regularization * stageCost))
            {
                _lastPositive = Regularization > 0 ? Regularization : _lastPositive;
                return true;
            }
        }

        return false;
    }

    private double NextAfter(double failed)
    {
        if (_lastPositive == 0)
        {
            return failed == 0 ? First : FirstIncrease * failed;
        }

        return failed == 0 ? Math.Max(Least, _lastPositive / Decrease) : Increase * failed;
    }
}

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// The test of a trial point in section 2.3 of Wächter and Biegler, by its infeasibility θ and its barrier objective φ.
/// It must improve in one of them on the current point and on every point in the filter. Where the switching condition
/// holds at a nearly feasible point, it must decrease φ. Unlike theirs, φ is measured against the size of the cost.
/// </summary>
internal sealed class Filter
{
    // The filter is reset whenever μ changes, so it seldom fills. If it does, the oldest entry goes.
    private const int Capacity = 64;

    // The margins γ_θ and γ_φ of equation 18, and the exponents s_θ and s_φ of equation 19, have the paper's values.
    private const double GammaTheta = 1e-5;
    private const double GammaPhi = 1e-5;
    private const double STheta = 1.1;
    private const double SPhi = 2.3;

    // The share η_φ of the predicted decrease that the Armijo condition asks for is Ipopt's default.
    private const double EtaPhi = 1e-8;

    // θ_min and θ_max are these multiples of the first infeasibility, or of 1 if that is more. The first is the paper's.
    // The second is below its 1e4, because θ is scaled: at 100 the states are off by many times their own size.
    private const double ThetaMinFactor = 1e-4;
    private const double ThetaMaxFactor = 1e2;

    // Objectives that differ by this share, some tens of roundings, count as equal.
    private const double RoundingError = 1e-14;

    private readonly double[] _thetas = new double[Capacity];
    private readonly double[] _phis = new double[Capacity];
    private int _added;
    private double _thetaMin;
    private double _thetaMax;

    public void Initialize(double infeasibility)
    {
        _thetaMin = ThetaMinFactor * Math.Max(1, infeasibility);
        _thetaMax = ThetaMaxFactor * Math.Max(1, infeasibility);
        Reset();
    }

    /// <summary>Empties the filter, since objectives for different barrier parameters cannot be compared.</summary>
    public void Reset() => _added = 0;

    /// <summary>Judges a trial point. Unless it passes by the Armijo condition, the current point joins the filter.</summary>
    /// <param name="current">Where the step starts.</param>
    /// <param name="trial">Where it ends.</param>
    /// <param name="barrier">The barrier parameter μ.</param>
    /// <param name="slope">The derivative of φ along the full step.</param>
    /// <param name="length">The fraction α of the step that is taken.</param>
    public bool TryAccept(in Merit current, in Merit trial, double barrier, double slope, double length)
    {
        if (!trial.IsFinite || trial.Infeasibility > _thetaMax)
        {
            return false;
        }

        double theta = current.Infeasibility;
        double phi = current.BarrierObjective(barrier);
        double trialPhi = trial.BarrierObjective(barrier) - (RoundingError * (current.CostSize + Math.Abs(phi)));
        if (IsDominated(trial.Infeasibility, trialPhi))
        {
            return false;
        }

        // The Armijo condition is equation 20.
        bool armijoHolds = trialPhi <= phi + (EtaPhi * length * slope);
        if (SwitchingConditionHolds(theta, slope / current.CostSize, length) && (armijoHolds || theta <= _thetaMin))
        {
            return armijoHolds;
        }

        // Sufficient decrease is equation 18.
        double requiredTheta = (1 - GammaTheta) * theta;
        double requiredPhi = phi - (GammaPhi * theta * current.CostSize);
        if (trial.Infeasibility > requiredTheta && trialPhi > requiredPhi)
        {
            return false;
        }

        Augment(requiredTheta, requiredPhi);
        return true;
    }

    // Equation 19 holds where the decrease that the step predicts for φ outweighs the infeasibility.
    private static bool SwitchingConditionHolds(double theta, double relativeSlope, double length) =>
        relativeSlope < 0 && length * Math.Pow(-relativeSlope, SPhi) > Math.Pow(theta, STheta);

    private bool IsDominated(double theta, double phi)
    {
        for (int i = 0; i < Math.Min(_added, Capacity); i++)
        {
            if (theta > _thetas[i] && phi > _phis[i])
            {
                return true;
            }
        }

        return false;
    }

    private void Augment(double theta, double phi)
    {
        _thetas[_added % Capacity] = theta;
        _phis[_added % Capacity] = phi;
        _added++;
    }
}

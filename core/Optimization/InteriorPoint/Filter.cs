namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// Wächter and Biegler's test of a trial point: it must improve on the current one in infeasibility or in the barrier
/// objective, and on every point remembered. Near feasibility, a promising step must decrease the objective.
/// </summary>
internal sealed class Filter
{
    private const int Capacity = 64;
    private const double Margin = 1e-5;
    private const double Armijo = 1e-8;
    private const double Rounding = 1e-14;

    private readonly double[] _infeasibilities = new double[Capacity];
    private readonly double[] _objectives = new double[Capacity];
    private int _count;
    private double _smallInfeasibility;
    private double _largestInfeasibility;

    public void Begin(double infeasibility)
    {
        _smallInfeasibility = 1e-4 * Math.Max(1, infeasibility);
        _largestInfeasibility = 1e2 * Math.Max(1, infeasibility);
        Clear();
    }

    /// <summary>Objectives for different barrier parameters cannot be compared.</summary>
    public void Clear() => _count = 0;

    /// <summary>Judges a trial point, and on accepting it remembers the current one where that prevents cycling.</summary>
    /// <param name="current">Where the step starts.</param>
    /// <param name="trial">Where it ends.</param>
    /// <param name="barrier">The barrier parameter.</param>
    /// <param name="slope">The barrier objective's derivative along the full step.</param>
    /// <param name="length">The fraction of the step taken.</param>
    public bool Accepts(in Merit current, in Merit trial, double barrier, double slope, double length)
    {
        if (!trial.IsFinite || trial.Infeasibility > _largestInfeasibility)
        {
            return false;
        }

        double size = current.CostSize, infeasibility = current.Infeasibility;
        double before = current.Cost - (barrier * current.Barrier), after = trial.Cost - (barrier * trial.Barrier);
        double noise = Rounding * (size + Math.Abs(before));
        for (int i = 0; i < Math.Min(_count, Capacity); i++)
        {
            if (trial.Infeasibility > _infeasibilities[i] && after - noise > _objectives[i])
            {
                return false;
            }
        }

        bool promises = slope < 0 && length * Math.Pow(-slope / size, 2.3) > Math.Pow(infeasibility, 1.1);
        bool descends = after - noise <= before + (Armijo * length * slope);
        if (promises && (descends || infeasibility <= _smallInfeasibility))
        {
            return descends;
        }

        (double lessInfeasible, double cheaper) = ((1 - Margin) * infeasibility, before - (Margin * infeasibility * size));
        if (trial.Infeasibility > lessInfeasible && after - noise > cheaper)
        {
            return false;
        }

        (_infeasibilities[_count % Capacity], _objectives[_count % Capacity]) = (lessInfeasible, cheaper);
        _count++;
        return true;
    }
}

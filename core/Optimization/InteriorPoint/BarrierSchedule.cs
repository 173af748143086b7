namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// Chooses the barrier parameter μ, in the two modes of Nocedal, Wächter and Waltz (SIAM Journal on Optimization 19, 2009).
/// While the error keeps falling μ is free, and Mehrotra's probe sets it in each iteration. When progress stalls the
/// monotone mode holds it until its own barrier problem is solved, which is slower but sure.
/// </summary>
internal sealed class BarrierSchedule
{
    // The free mode goes on while the error is below this share of the worst of the last few, so it may rise for a while.
    private const double RequiredReduction = 0.9;
    private const int ErrorsRemembered = 4;

    // Under a dominant penalty the error rises a second time, when μ has fallen far enough for the cost to move the controls.
    private const int ErrorsRememberedWhenPenalized = 8;

    // A held μ is at least this share of the equations' error. A smaller one would pin the point to its bounds too early.
    private const double LeastShareOfError = 0.01;

    // A barrier problem counts as solved at an error of κ_ε μ. Then μ falls to min(κ_μ μ, μ^1.5), which is equation 7 of
    // Wächter and Biegler, with their values.
    private const double KappaEpsilon = 10;
    private const double KappaMu = 0.2;

    private readonly double[] _recentErrors = new double[ErrorsRememberedWhenPenalized];
    private bool _isPenalized;
    private int _freeIterations;
    private bool _mayBeFree;

    // Never holding a value whose barrier problem has been solved is what rules out cycles.
    private double _ceiling;

    public double Value { get; private set; }

    public bool IsFree { get; private set; }

    /// <summary>The complementarity that an iteration's first right side asks for. The probe's step asks for none.</summary>
    public double FirstTarget => IsFree ? 0 : Value;

    private int Remembered => _isPenalized ? ErrorsRememberedWhenPenalized : ErrorsRemembered;

    public void Initialize(double value, bool mayBeFree, bool isPenalized = false)
    {
        _isPenalized = isPenalized;
        Value = value;
        IsFree = mayBeFree;
        _mayBeFree = mayBeFree;
        _freeIterations = 0;
        _ceiling = double.PositiveInfinity;
        Array.Fill(_recentErrors, double.PositiveInfinity);
    }

    /// <summary>Changes the mode, or lowers a held value, if a new iterate calls for it.</summary>
    /// <param name="error">The iterate's error.</param>
    /// <param name="stageCost">The size of one stage's cost, which is the unit of μ.</param>
    /// <param name="smallest">The least value that μ may take.</param>
    /// <returns>Whether the value or the mode changed.</returns>
    public bool Update(OptimalityError error, double stageCost, double smallest)
    {
        // A penalty leaves some controls with next to no say in the objective. Their large steps leave defects that are as
        // harmless, and that would raise μ by orders of magnitude. So only the defects' price counts here.
        if (_isPenalized)
        {
            error = error with { Primal = 0 };
        }

        double overall = error.Overall(stageCost);
        if (IsFree)
        {
            bool hasProgressed = overall < RequiredReduction * WorstRecentError();
            _recentErrors[_freeIterations % Remembered] = overall;
            _freeIterations++;
            if (hasProgressed)
            {
                return false;
            }

            double least = LeastShareOfError * Math.Min(1, error.OfEquations) * stageCost;
            double value = Math.Min(_ceiling, Math.Max(error.Complementarity, least));
            Hold(Math.Max(value, smallest));
            return true;
        }

        double barrierError = Math.Max(error.OfEquations * stageCost, Math.Abs(error.Complementarity - Value));
        if (Value <= smallest || barrierError > KappaEpsilon * Value)
        {
            return false;
        }

        Value = Math.Max(smallest, Value * Math.Min(KappaMu, Math.Sqrt(Value / stageCost)));
        IsFree = _mayBeFree;
        _ceiling = Value;
        Array.Fill(_recentErrors, overall);
        return true;
    }

    /// <summary>Enters the monotone mode at this value.</summary>
    public void Hold(double value)
    {
        Value = value;
        IsFree = false;
    }

    /// <summary>
    /// Mehrotra's rule (SIAM Journal on Optimization 2, 1992): μ is the complementarity times the cube of the share of it
    /// that would be left after the affine-scaling step, taken as far as the boundary.
    /// </summary>
    public void Probe(in StepSummary affine, double complementarity, double smallest)
    {
        double primal = 1 / Math.Max(1, affine.SlackDecrease);
        double dual = 1 / Math.Max(1, affine.MultiplierDecrease);
        double reached =
            complementarity + (primal * affine.BySlacks) + (dual * affine.ByMultipliers) + (primal * dual * affine.ByBoth);
        double share = complementarity > 0 ? Math.Clamp(reached / complementarity, 0, 1) : 0;
        Value = Math.Max(smallest, complementarity * share * share * share);
    }

    private double WorstRecentError()
    {
        double worst = 0;
        foreach (double error in _recentErrors.AsSpan(0, Remembered))
        {
            worst = Math.Max(worst, error);
        }

        return worst;
    }
}

namespace EpiMpc.Optimization.Reduced;

/// <summary>Why the iterations ended.</summary>
internal enum Termination
{
    /// <summary>The point is optimal or, if the rows cannot be met, breaks them least.</summary>
    Converged,

    /// <summary>The rows have converged and steps gain nothing, but the point is far from stationary, as at a kink.</summary>
    Stalled,

    IterationLimit,
}

/// <summary>Judges the progress of one solve of an <see cref="AugmentedLagrangian"/>, in units of its merit function.</summary>
/// <param name="penalties">Those of the simulated rows.</param>
/// <param name="isWarm">Whether the start is near the answer.</param>
internal sealed class StoppingRule(RowPenalties penalties, bool isWarm)
{
    // The solver stops when this many steps in a row predict a reduction below the tolerance. A warm start's steps are long,
    // so one such step is enough there.
    private const int SmallSteps = 2;

    // It also stops when this many steps together achieve less than the tolerance.
    private const int StagnantSteps = 10;

    // The least violation is found to this share of itself.
    private const double ViolationTolerance = 1e-4;

    // A reduction is negligible if relaxing every limit by this share would bring as much. Where strong coupling makes the
    // last digits slow, that share grows after so many iterations, by up to this factor.
    private const double LimitTolerance = 1e-5;
    private const int IterationsBeforeLoosening = 30;
    private const double MostLoosening = 30;

    // The complementarity may be this many tolerances at the end.
    private const double ComplementarityTolerances = 10;

    // A stagnant point has stalled if a fresh matrix predicts this many tolerances. The rows' approximate slopes alone make it
    // predict some hundreds in a coupled model, so a smooth model, which has no other cause to stall, gets the wider margin.
    private const double KinkedMargin = 1e2;
    private const double SmoothMargin = 1e4;

    private readonly List<double> _reductions = [];
    private int _smallSteps;

    /// <summary>The predicted reduction that counts as none in this iteration.</summary>
    public double Tolerance { get; private set; }

    public bool RowsHaveConverged =>
        penalties.RelativeInfeasibility() <= 1 && penalties.Complementarity() <= ComplementarityTolerances * Tolerance;

    public bool StepsAreSmall => _smallSteps >= (isWarm ? 1 : SmallSteps);

    public bool Stagnates => _reductions.Count >= StagnantSteps && _reductions.TakeLast(StagnantSteps).Sum() < Tolerance;

    /// <summary>The most that a fresh matrix may predict at a stagnant point that counts as converged.</summary>
    public double StallThreshold(bool hasKinks) => Tolerance * (hasKinks ? KinkedMargin : SmoothMargin);

    /// <param name="negligibleCost">The part of the tolerance that does not come from the rows.</param>
    public void StartIteration(double negligibleCost)
    {
        double iteration = _reductions.Count + 1;
        double loosening = Math.Clamp(Math.Pow(iteration / IterationsBeforeLoosening, 3), 1, MostLoosening);
        Tolerance = negligibleCost
            + (ViolationTolerance * penalties.CappedPenalty())
            + (loosening * LimitTolerance * penalties.MultiplierSum());
    }

    public void RecordStep(double predictedReduction, double actualReduction)
    {
        _smallSteps = predictedReduction < Tolerance ? _smallSteps + 1 : 0;
        _reductions.Add(actualReduction);
    }
}

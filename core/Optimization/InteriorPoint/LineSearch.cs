namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// Moves the current point along a step as far as the boundary and the filter allow, as step A-5 of Wächter and Biegler's
/// algorithm does. The Newton equations must have been factored.
/// </summary>
internal sealed class LineSearch(INewtonProblem problem)
{
    // This leaves less than 1e-7 of the step, and so stands for the paper's least step length.
    private const int MaxHalvings = 24;

    // These are p_max and κ_soc. The paper has 4 and 0.99; a correction that gains less than a tenth is seldom worth another.
    private const int MaxCorrections = 3;
    private const double KappaSoc = 0.9;

    // A step goes at most a fraction τ = max(τ_min, 1 - μ) of the way to the boundary, which is equation 8. The least
    // distance keeps a slack from being rounded to zero.
    private const double TauMin = 0.99;
    private const double LeastDistance = 1e-8;

    private readonly Filter _filter = new();
    private Merit _trial;
    private bool _rollsOut;
    private double _barrier;
    private double _tau;

    /// <summary>What has been tried since <see cref="BeginIteration"/>.</summary>
    public LineSearchSummary Summary { get; private set; }

    /// <param name="rollsOut">Whether each trial point takes its states from its controls, as in single shooting.</param>
    public void Initialize(bool rollsOut)
    {
        _rollsOut = rollsOut;
        problem.ClearTrialPoint();
        _filter.Initialize(problem.Merit.Infeasibility);
    }

    public void ResetFilter() => _filter.Reset();

    public void BeginIteration(double barrier, double stageCost)
    {
        _barrier = barrier;
        _tau = Math.Max(TauMin, 1 - Math.Max(barrier / stageCost, LeastDistance));
        Summary = default;
    }

    /// <summary>Solves the factored equations for this iteration's barrier parameter.</summary>
    public StepSummary ComputeStep(double correctorWeight = 0)
    {
        problem.SetRightSide(_barrier, correctorWeight);
        problem.SolveAgain();
        return problem.RecoverStep();
    }

    /// <summary>Tries Mehrotra's corrected step once, at its longest.</summary>
    public bool TryCorrector(in StepSummary predictor)
    {
        // The second-order term counts only as far as the predictor stays inside the boundary.
        double weight = 1 / Math.Max(1, Math.Max(predictor.SlackDecrease, predictor.MultiplierDecrease));
        StepSummary step = ComputeStep(weight);
        return TryStep(StepKind.PredictorCorrector, step, FractionToBoundary(step.SlackDecrease));
    }

    /// <summary>Tries a Newton step at its longest, then with second-order corrections, then ever shorter.</summary>
    public bool Backtrack(StepSummary step)
    {
        double length = FractionToBoundary(step.SlackDecrease);
        if (TryStep(StepKind.Newton, step, length))
        {
            return true;
        }

        if (!_rollsOut && _trial.IsFinite && _trial.Infeasibility >= problem.Merit.Infeasibility)
        {
            if (TrySecondOrderCorrection(step.BarrierObjectiveSlope(_barrier), length))
            {
                return true;
            }

            problem.RemoveSecondOrderCorrection();
            step = ComputeStep();
        }

        for (int halving = 0; halving < MaxHalvings; halving++)
        {
            length /= 2;
            if (TryStep(StepKind.Newton, step, length))
            {
                return true;
            }
        }

        return false;
    }

    // The fraction-to-the-boundary rule is equation 15. The absolute value keeps a decrease of -0 from giving -∞.
    private double FractionToBoundary(double decrease) => Math.Min(1, _tau / Math.Abs(decrease));

    // Curved constraints can make a good step look bad. Section 2.4 mends that by closing the trial point's infeasibility as
    // well, and judges the result by the slope and the length of the uncorrected step.
    private bool TrySecondOrderCorrection(double slope, double length)
    {
        for (int correction = 0; correction < MaxCorrections; correction++)
        {
            double infeasibility = _trial.Infeasibility;
            problem.AddSecondOrderCorrection(Summary.PrimalLength);
            StepSummary step = ComputeStep();
            ComputeTrialPoint(StepKind.SecondOrderCorrection, step, FractionToBoundary(step.SlackDecrease));
            if (TryAccept(slope, length))
            {
                return true;
            }

            if (!(_trial.Infeasibility < KappaSoc * infeasibility))
            {
                break;
            }
        }

        return false;
    }

    private bool TryStep(StepKind kind, in StepSummary step, double length)
    {
        ComputeTrialPoint(kind, step, length);
        return TryAccept(step.BarrierObjectiveSlope(_barrier), length);
    }

    private void ComputeTrialPoint(StepKind kind, in StepSummary step, double length)
    {
        double dualLength = FractionToBoundary(step.MultiplierDecrease);
        _trial = problem.ComputeTrialPoint(length, dualLength, _rollsOut);
        Summary = new LineSearchSummary(kind, length, dualLength, Summary.Trials + 1);
    }

    private bool TryAccept(double slope, double length)
    {
        if (!_filter.TryAccept(problem.Merit, _trial, _barrier, slope, length))
        {
            return false;
        }

        problem.AcceptTrialPoint();
        return true;
    }
}

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>Moves the current iterate along the Newton step, as far as the boundary and the filter allow.</summary>
internal sealed class LineSearch(INewtonProblem problem)
{
    private const int MaxHalvings = 24;
    private const int MaxCorrections = 3;
    private readonly Filter _filter = new();
    private Merit _trial;
    private bool _rolls;

    /// <summary>The fraction of the last step that was taken.</summary>
    public double Length { get; private set; }

    /// <param name="rolls">Take each trial's states from its controls, as single shooting does.</param>
    public void Begin(bool rolls)
    {
        _rolls = rolls;
        problem.ClearTrial();
        _filter.Begin(problem.Merit.Infeasibility);
    }

    public void Forget() => _filter.Clear();

    /// <summary>Solves the factored system for another right side.</summary>
    public StepSummary Redirect(double barrier, double correction)
    {
        problem.Aim(barrier, correction);
        problem.SolveAgain();
        return problem.Recover();
    }

    public bool TryFullStep(in StepSummary step, double barrier, double unit)
    {
        double length = Longest(step.SlackShrink, barrier / unit);
        return Try(step, barrier, unit, length, Slope(step, barrier), length);
    }

    public bool Search(StepSummary step, double barrier, double unit)
    {
        if (TryFullStep(step, barrier, unit))
        {
            return true;
        }

        double length = Length;
        if (!_rolls && _trial.IsFinite && _trial.Infeasibility >= problem.Merit.Infeasibility)
        {
            if (CorrectSecondOrder(barrier, unit, Slope(step, barrier)))
            {
                return true;
            }

            problem.AddInfeasibility(ofTrial: false, kept: 0);
            step = Redirect(barrier, 0);
        }

        for (int halving = 0; halving < MaxHalvings; halving++)
        {
            length /= 2;
            if (Try(step, barrier, unit, length, Slope(step, barrier), length))
            {
                return true;
            }
        }

        return false;
    }

    private static double Slope(in StepSummary step, double barrier) => step.CostSlope - (barrier * step.BarrierSlope);

    // The step stops short of the boundary, by less as the barrier vanishes.
    private static double Longest(double shrink, double relativeBarrier) =>
        Math.Min(1, Math.Max(0.99, 1 - Math.Max(relativeBarrier, 1e-8)) / Math.Abs(shrink));

    // Curved constraints can make a good step look bad; aiming at the trial point's infeasibility as well mends that.
    private bool CorrectSecondOrder(double barrier, double unit, double slope)
    {
        double firstLength = Length;
        for (int correction = 0; correction < MaxCorrections; correction++)
        {
            double before = _trial.Infeasibility;
            problem.AddInfeasibility(ofTrial: true, kept: Length);
            StepSummary step = Redirect(barrier, 0);
            if (Try(step, barrier, unit, Longest(step.SlackShrink, barrier / unit), slope, firstLength))
            {
                return true;
            }

            if (!(_trial.Infeasibility < 0.9 * before))
            {
                break;
            }
        }

        return false;
    }

    private bool Try(in StepSummary step, double barrier, double unit, double length, double slope, double judgedLength)
    {
        Length = length;
        _trial = problem.MoveTrial(length, Longest(step.MultiplierShrink, barrier / unit), _rolls);
        if (!_filter.Accepts(problem.Merit, _trial, barrier, slope, judgedLength))
        {
            return false;
        }

        problem.AcceptTrial();
        return true;
    }
}

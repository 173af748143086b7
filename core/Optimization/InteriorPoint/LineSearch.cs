using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>Moves the current iterate along the Newton step, as far as the boundary and the filter allow.</summary>
internal sealed class LineSearch(DiscreteProblem problem, Scaling scaling, NewtonSystem system, IRiccati riccati)
{
    private const int MaxHalvings = 24;
    private const int MaxCorrections = 3;
    private readonly Filter _filter = new();
    private Iterate _trial = new(problem, scaling);
    private bool _rolls;

    public Iterate Current { get; private set; } = new(problem, scaling);

    /// <summary>The fraction of the last step that was taken.</summary>
    public double Length { get; private set; }

    /// <param name="rolls">Take each trial's states from its controls, as single shooting does.</param>
    public void Begin(bool rolls)
    {
        _rolls = rolls;
        _trial.Table.ClearBlock(problem.LastBlock);
        _filter.Begin(Current.Infeasibility);
    }

    public void Forget() => _filter.Clear();

    /// <summary>Solves the factored system for another right side.</summary>
    public StepSummary Redirect(double barrier, double correction)
    {
        system.Aim(Current, barrier, correction);
        riccati.Solve(problem.Intervals);
        return system.Recover(Current);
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
        if (!_rolls && _trial.IsFinite && _trial.Infeasibility >= Current.Infeasibility)
        {
            if (CorrectSecondOrder(barrier, unit, Slope(step, barrier)))
            {
                return true;
            }

            system.AddInfeasibility(Current, kept: 0);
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
            system.AddInfeasibility(_trial, kept: Length);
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
        _trial.MoveFrom(Current, length, Longest(step.MultiplierShrink, barrier / unit));
        if (_rolls)
        {
            problem.Roll(_trial.Table);
            _trial.Measure();
        }

        if (!_filter.Accepts(Current, _trial, barrier, slope, judgedLength))
        {
            return false;
        }

        (Current, _trial) = (_trial, Current);
        return true;
    }
}

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// Chooses the barrier parameter. While the error keeps falling it is free, set each iteration by Mehrotra's probe.
/// When progress stalls it is held until its own subproblem is solved, which is slower but sure.
/// </summary>
internal sealed class BarrierSchedule
{
    private const int Patience = 4;
    private readonly double[] _recentErrors = new double[Patience];
    private int _steps;

    // Never holding a value whose subproblem has been solved is what rules out cycles.
    private double _ceiling;
    private bool _mayBeFree;

    public double Value { get; private set; }

    public bool IsFree { get; private set; }

    public void Begin(double value, bool mayBeFree)
    {
        (Value, _mayBeFree, IsFree, _steps) = (value, mayBeFree, mayBeFree, 0);
        _ceiling = double.PositiveInfinity;
        Array.Fill(_recentErrors, double.PositiveInfinity);
    }

    /// <summary>Looks at a new iterate. Its errors are relative; <paramref name="unit"/> is the cost of one stage.</summary>
    /// <returns>Whether the value or the mode changed.</returns>
    public bool Review(double equationError, double complementarity, double unit, double smallest)
    {
        double error = Math.Max(equationError, complementarity / unit);
        if (IsFree)
        {
            double worstRecent = 0;
            foreach (double recent in _recentErrors)
            {
                worstRecent = Math.Max(worstRecent, recent);
            }

            _recentErrors[_steps++ % Patience] = error;
            if (error < 0.9 * worstRecent)
            {
                return false;
            }

            Hold(Math.Min(_ceiling, Math.Max(complementarity, 0.01 * Math.Min(1, equationError) * unit)), smallest);
            return true;
        }

        if (Value <= smallest || Math.Max(equationError * unit, Math.Abs(complementarity - Value)) > 10 * Value)
        {
            return false;
        }

        Value = Math.Max(smallest, Value * Math.Min(0.2, Math.Sqrt(Value / unit)));
        _ceiling = Value;
        Array.Fill(_recentErrors, error);
        IsFree = _mayBeFree;
        return true;
    }

    public void Hold(double value, double smallest) => (Value, IsFree) = (Math.Max(value, smallest), false);

    /// <summary>Sets the value from how much a step that ignores the barrier would reduce complementarity.</summary>
    public void Probe(in StepSummary affine, double complementarity, double smallest)
    {
        double primal = 1 / Math.Max(1, affine.SlackShrink), dual = 1 / Math.Max(1, affine.MultiplierShrink);
        double reached =
            complementarity + (primal * affine.BySlacks) + (dual * affine.ByMultipliers) + (primal * dual * affine.ByBoth);
        double ratio = complementarity > 0 ? Math.Clamp(reached / complementarity, 0, 1) : 0;
        Value = Math.Max(smallest, complementarity * ratio * ratio * ratio);
    }
}

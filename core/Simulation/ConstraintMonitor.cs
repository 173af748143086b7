using System.Collections.Immutable;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation;

/// <summary>Remembers the worst moment of each path constraint.</summary>
internal sealed class ConstraintMonitor
{
    private readonly ImmutableArray<Constraint> _constraints;
    private readonly Moment[] _worst;

    public ConstraintMonitor(ImmutableArray<Constraint> constraints)
    {
        _constraints = constraints;
        _worst = new Moment[constraints.Length];
        IntervalExcess = new double[constraints.Length];
        Restart();
    }

    /// <summary>The largest excess of each constraint since the interval began.</summary>
    public double[] IntervalExcess { get; }

    public void Restart()
    {
        for (int i = 0; i < _worst.Length; i++)
        {
            _worst[i] = new Moment(double.NegativeInfinity, double.NaN, 0, 0);
        }
    }

    public void BeginInterval() => Array.Fill(IntervalExcess, double.NegativeInfinity);

    /// <summary>
    /// Takes the quantity and the bound at one time of each mixed constraint, or else of each constraint on states alone.
    /// Returns whether all were finite.
    /// </summary>
    public bool Observe(bool mixed, double time, ReadOnlySpan<double> sides)
    {
        int next = 0;
        for (int i = 0; i < _constraints.Length; i++)
        {
            if (_constraints[i].IsMixed != mixed)
            {
                continue;
            }

            double quantity = sides[next++];
            double bound = sides[next++];
            double excess = _constraints[i].Excess(quantity, bound);
            if (!double.IsFinite(excess))
            {
                return false;
            }

            IntervalExcess[i] = Math.Max(IntervalExcess[i], excess);
            double severity = excess / Constraint.Tolerance(bound);
            if (severity > _worst[i].Severity)
            {
                _worst[i] = new Moment(severity, time, quantity, bound);
            }
        }

        return true;
    }

    /// <summary>Adds an outcome for each constraint that has been observed.</summary>
    public void Report(ImmutableArray<ConstraintOutcome>.Builder outcomes)
    {
        for (int i = 0; i < _worst.Length; i++)
        {
            if (!double.IsNaN(_worst[i].Time))
            {
                outcomes.Add(new ConstraintOutcome(_constraints[i], _worst[i].Time, _worst[i].Quantity, _worst[i].Bound));
            }
        }
    }

    private readonly record struct Moment(double Severity, double Time, double Quantity, double Bound);
}

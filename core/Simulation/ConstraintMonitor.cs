using System.Runtime.CompilerServices;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Simulation;

/// <summary>Remembers the worst moment of one constraint, and the sizes that its tolerance rests on.</summary>
/// <remarks>
/// The tolerance is a share of the bound. If the bound is 0, or reaches or crosses it, the tolerance is at least a share of
/// the largest value of the quantity. That is known only at the end, so a candidate is kept for each way of judging.
/// </remarks>
/// <param name="constraint">The constraint.</param>
/// <param name="isRearranged">Whether its sides come as <see cref="ConstraintSides"/> has rearranged them.</param>
internal sealed class ConstraintMonitor(Constraint constraint, bool isRearranged)
{
    // A bound that falls to this share of its largest value is 0 but for rounding.
    private const double Rounding = 1e-12;

    private static readonly Moment None = new(double.NegativeInfinity, double.NaN, 0, 0);
    private Moment _worstAgainstBound = None;
    private Moment _largestExcess = None;
    private Moment _largestBreach = None;
    private double _size;
    private double _lowestBound;
    private double _highestBound;

    public Constraint Constraint => constraint;

    /// <summary>The quantity's size is at least this, whatever a simulation sees of it.</summary>
    public double LeastSize { get; set; }

    public bool HasObserved => !double.IsNaN(_largestExcess.Time);

    private double LargestBound => Math.Max(Math.Abs(_lowestBound), Math.Abs(_highestBound));

    // A quantity that is 0 throughout has no size, and then any tolerance gives the same verdict.
    private double ToleranceAtZero => Constraint.ShareOfSize * (_size > 0 ? _size : 1);

    public void Restart()
    {
        _worstAgainstBound = None;
        _largestExcess = None;
        _largestBreach = None;
        _size = LeastSize;
        _lowestBound = double.PositiveInfinity;
        _highestBound = double.NegativeInfinity;
    }

    /// <summary>Takes the sides at a moment at which the constraint does not apply, for their sizes alone.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Measure(double quantity, double bound)
    {
        if (double.IsFinite(quantity - bound))
        {
            _size = double.MaxNative(_size, Math.Abs(quantity));
            _lowestBound = double.MinNative(_lowestBound, bound);
            _highestBound = double.MaxNative(_highestBound, bound);
        }
    }

    /// <summary>Takes the sides of a path constraint at one moment, and returns their excess.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Observe(double time, double quantity, double bound)
    {
        Measure(quantity, bound);
        double excess = constraint.Excess(quantity, bound);
        double tolerance = Constraint.ShareOfBound * Math.Abs(bound);
        if (tolerance > 0 && excess / tolerance > _worstAgainstBound.Score)
        {
            _worstAgainstBound = new Moment(excess / tolerance, time, quantity, bound);
        }

        if (excess > _largestExcess.Score)
        {
            _largestExcess = new Moment(excess, time, quantity, bound);
        }

        if (excess > tolerance && excess > _largestBreach.Score)
        {
            _largestBreach = new Moment(excess, time, quantity, bound);
        }

        return excess;
    }

    /// <summary>A path constraint at its worst moment so far.</summary>
    public ConstraintOutcome Worst()
    {
        double nearZero = Rounding * LargestBound;
        if (_lowestBound > nearZero || _highestBound < -nearZero)
        {
            return Outcome(_worstAgainstBound, leastTolerance: 0);
        }

        Moment[] candidates = [_largestExcess, _largestBreach, _worstAgainstBound];
        return candidates.Where(moment => !double.IsNaN(moment.Time))
            .Select(moment => Outcome(moment, ToleranceAtZero)).MaxBy(outcome => outcome.Severity)!;
    }

    /// <summary>A terminal constraint with these sides.</summary>
    /// <param name="time">The final time.</param>
    /// <param name="quantity">The quantity then.</param>
    /// <param name="bound">The bound then.</param>
    /// <param name="boundDependsOnDecisions">Such a bound is brought to 0 only to within a tolerance.</param>
    public ConstraintOutcome AtEnd(double time, double quantity, double bound, bool boundDependsOnDecisions)
    {
        Measure(quantity, bound);
        bool isZero = Math.Abs(bound) <= (boundDependsOnDecisions ? Constraint.ShareOfSize : Rounding) * LargestBound;
        return Outcome(new Moment(0, time, quantity, bound), isZero ? ToleranceAtZero : 0);
    }

    private ConstraintOutcome Outcome(Moment moment, double leastTolerance)
    {
        double moved = isRearranged ? moment.Bound : 0;
        return new ConstraintOutcome(constraint, moment.Time, moment.Quantity - moved, moment.Bound - moved)
        {
            Tolerance = Math.Max(Constraint.ShareOfBound * Math.Abs(moment.Bound), leastTolerance),
        };
    }

    private readonly record struct Moment(double Score, double Time, double Quantity, double Bound);
}

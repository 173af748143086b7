using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Expressions;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Necessary;

/// <summary>The control that keeps a switching function at zero, against the plan's.</summary>
/// <param name="Control">The control's index.</param>
/// <param name="Arc">Its singular arc.</param>
/// <param name="Order">Half the number of time derivatives in which the control first appears; null if it did not.</param>
/// <param name="Times">Where the control was derived.</param>
/// <param name="Derived">Its values there.</param>
/// <param name="Difference">The mean distance from the plan's control, relative to the control's size.</param>
/// <param name="LegendreClebsch">The least of the quantity that must not be negative, over its largest absolute value.</param>
internal sealed record SingularArc(
    int Control, Arc Arc, int? Order, ImmutableArray<double> Times, ImmutableArray<double> Derived, double Difference,
    double LegendreClebsch);

/// <summary>Differentiates a switching function along the state and adjoint equations until its control appears.</summary>
/// <remarks>
/// On a singular arc of order q the switching function φ = dH/du is zero, and its derivative of order 2q is a + bu. So the
/// control is -a/b, and the generalised Legendre-Clebsch condition of Kelley, Kopp and Moyer asks that (-1)^q b ≤ 0.
/// </remarks>
internal sealed class SingularArcs(SimulatedPlan simulated, Extremal extremal)
{
    // Each order takes two more symbolic derivatives, which grow quickly, and higher orders are rare.
    private const int HighestOrder = 2;

    // A coefficient b whose effect over the horizon is below this share of the switching function's terms has cancelled.
    private const double Cancelled = 1e-6;

    // The plan cannot resolve a difference in the control that moves the switching function by less than this share.
    private const double Unresolved = 1e-4;

    // A function with a constant second derivative c strays from its chord over a length L by cL²/8.
    private const double ChordDivisor = 8;

    // Controls are compared as means over this many intervals, which evens out ringing and chatter.
    private const int Block = 8;

    private readonly ConstrainedHamiltonian _hamiltonian = simulated.Hamiltonian;
    private readonly Schedule _schedule = simulated.Plan.Schedule;

    public SingularArc Examine(int control, Arc arc)
    {
        SymbolicModel model = _hamiltonian.Model;
        int first = _schedule.IntervalAt(arc.Start);
        int count = _schedule.IntervalAt(arc.End) - first;
        int[] inner = [.. Enumerable.Range(first + Block, Math.Max(0, count - (2 * Block))).Where(IsUnconstrained)];
        Term variable = model.Controls[control];
        Term derivative = _hamiltonian.Terms.ControlSlopes[control];
        Term[] controlRates = model.Graph.Variables(model.Controls.Length);
        double size = simulated.Activity.ControlSizes[control];
        double slopeSize = extremal.Intervals.Average(interval => interval.SlopeSize(control)) / size;
        for (int order = 1; order <= HighestOrder && inner.Length > 0; order++)
        {
            // The control cancels from every odd derivative, though not in a way that simplification can see.
            Term even = Rate(WithoutControl(Rate(derivative)));
            derivative = WithoutControl(even);
            Interpreter parts = _hamiltonian.Compile([derivative, Differentiation.Gradient(even, [variable])[0]], controlRates);
            double[][] values =
                [.. inner.Select(k => parts.Evaluate([.. extremal.Intervals[k].Middle, .. ControlRates(k, control)]))];
            double largest = values.Max(value => Math.Abs(value[1]));
            if (largest * Math.Pow(simulated.Duration, 2 * order) > Cancelled * slopeSize)
            {
                ImmutableArray<double> derived = [.. values.Select(value => -value[0] / value[1])];
                double difference = inner.Select((k, at) => derived[at] - _schedule.Controls[control][k])
                    .Chunk(Block).Sum(block => Math.Abs(block.Sum())) / (inner.Length * size);

                // This is how far the difference would move the switching function over the arc.
                double drift = difference * largest * Math.Pow(arc.End - arc.Start, 2 * order) / ChordDivisor;
                if (!new Residual(Condition.SingularControl, difference).Holds && drift < Unresolved * slopeSize)
                {
                    break;
                }

                double sign = order % 2 == 1 ? 1 : -1;
                return new SingularArc(
                    control, arc, order, [.. inner.Select(k => extremal.Intervals[k].Middle[_hamiltonian.Time])], derived,
                    difference, values.Min(value => sign * value[1]) / largest);
            }
        }

        return new SingularArc(control, arc, null, [], [], double.NaN, double.NaN);

        Term WithoutControl(Term term) => model.Graph.Substitute([term], [variable], [model.Graph.Zero])[0];
        Term Rate(Term term) => model.Graph.Dot(
            Differentiation.Gradient(term, [.. model.States, .. _hamiltonian.Terms.Costates, model.Time, .. model.Controls]),
            [.. model.Rates, .. _hamiltonian.Terms.StateSlopes.Select(slope => -slope), model.Graph.One, .. controlRates]);
    }

    // While another control holds a constraint, it and the multiplier respond to this one in ways that the derivatives omit.
    private bool IsUnconstrained(int k) => !Enumerable.Range(0, _hamiltonian.Excesses.Length).Any(c =>
        simulated.Activity.Binds(c, k - Block) || simulated.Activity.Binds(c, k) || simulated.Activity.Binds(c, k + Block));

    // Another control enters with its rate only while it moves smoothly; the lesser one-sided slope leaves out its jumps.
    private IEnumerable<double> ControlRates(int k, int control) => _schedule.Controls.Select((values, j) =>
        j == control ? 0 : double.MinMagnitude(values[k + 1] - values[k], values[k] - values[k - 1]) / simulated.Length(k));
}

using EpiMpc.Analysis.Arcs;
using EpiMpc.Optimization;
using MathNet.Numerics.LinearAlgebra;

namespace EpiMpc.Analysis.Necessary;

/// <summary>
/// Finds multipliers from the controls alone. Wherever a control is off its bounds the Hamiltonian's slope by it is zero,
/// and those equations are linear in the multipliers.
/// </summary>
internal sealed class Multipliers(SimulatedPlan simulated, AdjointEquations adjoint)
{
    // A switch that falls on a node places the zero of its switching function only to within an interval.
    private const double WeightOfNodeSwitch = 0.01;

    // Each contact point is an unknown that takes a whole adjoint sweep, so only so many are fitted.
    private const int MaxContacts = 8;

    private readonly int[] _paths = [.. Enumerable.Range(0, simulated.Scenario.PathConstraints.Length)];
    private readonly Activity _activity = simulated.Activity;
    private readonly int[] _controls = [.. Enumerable.Range(0, simulated.Scenario.Controls.Length)];

    /// <summary>The extremal with the plan's own multipliers.</summary>
    public Extremal Given(Plan plan) => adjoint.Sweep(
        [.. plan.TerminalMultipliers],
        (k, costates) => adjoint.Cross(k, costates, [.. plan.PathMultipliers.Select(values => values[k])]));

    /// <summary>
    /// The extremal whose multipliers fit the controls best. Those of the terminal constraints and contact points are fitted
    /// over the whole plan, and within each sweep those of boundary arcs are fitted interval by interval.
    /// </summary>
    public Extremal Derived()
    {
        int targets = simulated.Targets.Length;
        (int Constraint, int Interval)[] contacts = [.. _paths.SelectMany(Contacts).Take(MaxContacts)];
        double[] units =
        [
            .. simulated.Targets.Select(target => target.Binds ? simulated.CostSize / target.Size : 0),
            .. contacts.Select(contact => Unit(contact.Constraint, contact.Interval)),
        ];
        return Fit(
            units,
            values => adjoint.Sweep(values[..targets], (k, costates) => Cross(k, costates, values)),
            StationarityResiduals);

        AdjointInterval Cross(int k, double[] costates, double[] values)
        {
            double[] atContacts =
                [.. _paths.Select(c => Array.IndexOf(contacts, (c, k)) is >= 0 and int at ? values[targets + at] : 0)];
            return Fit(
                [.. _paths.Select(c => IsLocal(c, k) ? Unit(c, k) : 0)],
                local => adjoint.Cross(k, costates, [.. local.Zip(atContacts, (a, b) => a + b)]),
                interval => FreeControls(k).Select(j => ScaledSlope(interval, j)));
        }
    }

    /// <summary>Least squares for unknowns on which the residuals depend linearly. One with a unit of zero stays zero.</summary>
    private static T Fit<T>(double[] units, Func<double[], T> evaluate, Func<T, IEnumerable<double>> residuals)
    {
        T unforced = evaluate(new double[units.Length]);
        int[] unknowns = [.. Enumerable.Range(0, units.Length).Where(i => units[i] != 0)];
        double[] offsets = unknowns.Length == 0 ? [] : [.. residuals(unforced)];
        if (offsets.Length == 0)
        {
            return unforced;
        }

        Matrix<double> slopes = Matrix<double>.Build.DenseOfColumnArrays(unknowns.Select(unknown =>
            residuals(evaluate([.. units.Select((unit, i) => i == unknown ? unit : 0)]))
                .Zip(offsets, (a, b) => a - b).ToArray()));
        if (!slopes.ForAll(double.IsFinite, Zeros.Include))
        {
            throw new NotFiniteNumberException("the Hamiltonian has no finite slope along this plan");
        }

        // The normal equations keep the decomposition as small as the unknowns, however many intervals there are.
        Vector<double> solution = slopes.TransposeThisAndMultiply(slopes).PseudoInverse()
            * slopes.TransposeThisAndMultiply(Vector<double>.Build.Dense(offsets));
        return evaluate([.. units.Select((unit, i) => unit == 0 ? 0 : -unit * solution[Array.IndexOf(unknowns, i)])]);
    }

    private IEnumerable<int> FreeControls(int k) => _controls.Where(j => _activity.BoundAt(j, k) is null);

    private double Unit(int c, int k) => simulated.CostSize / (_activity.ConstraintSizes[c] * simulated.Length(k));

    private bool IsMixed(int c) => simulated.Scenario.PathConstraints[c].IsMixed;

    private bool IsHeld(int c, int k) =>
        _activity.Binds(c, k) && FreeControls(k).Any(j => simulated.Hamiltonian.HoldingControls[c][j]);

    /// <summary>Whether the interval's own controls decide the multiplier. Mixed constraints have first call on them.</summary>
    private bool IsLocal(int c, int k) =>
        IsHeld(c, k)
        && (IsMixed(c) || _paths.Count(other => IsMixed(other) && IsHeld(other, k)) < FreeControls(k).Count());

    /// <summary>Where a state meets its bound with no control to spare. The jump there shows only in earlier controls.</summary>
    private IEnumerable<(int Constraint, int Interval)> Contacts(int c)
    {
        for (int k = 0; k < simulated.Intervals && !IsMixed(c); k++)
        {
            int[] run = [.. Enumerable.Range(k, simulated.Intervals - k).TakeWhile(at => _activity.Binds(c, at))];
            if (run.Length > 0 && !run.Any(at => IsLocal(c, at)))
            {
                yield return (c, run.MinBy(at => _activity.Slacks[c][at]));
            }

            k += run.Length;
        }
    }

    private IEnumerable<double> StationarityResiduals(Extremal extremal)
    {
        AdjointInterval[] intervals = extremal.Intervals;
        for (int k = 0; k < intervals.Length; k++)
        {
            foreach (int j in _controls)
            {
                if (_activity.BoundAt(j, k) is not { } bound)
                {
                    yield return ScaledSlope(intervals[k], j);
                }
                else if (k > 0 && _activity.BoundAt(j, k - 1) is { } before && before != bound)
                {
                    yield return WeightOfNodeSwitch * (ScaledSlope(intervals[k - 1], j) + ScaledSlope(intervals[k], j));
                }
            }
        }

        if (simulated.MayEndSooner && simulated.MayEndLater)
        {
            yield return extremal.TimeGain;
        }
    }

    private double ScaledSlope(AdjointInterval interval, int control) =>
        interval.Slope(control) * _activity.ControlSizes[control];
}

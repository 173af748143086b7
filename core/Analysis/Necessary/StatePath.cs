using EpiMpc.Analysis.Arcs;
using EpiMpc.Expressions;
using EpiMpc.Numerics;
using EpiMpc.Optimization;
using EpiMpc.Simulation.Integration;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Necessary;

/// <summary>The states that a plan's controls really lead to, at any time. The plan's own states are not used.</summary>
internal sealed class StatePath : IDifferentialSystem
{
    // The states feed the adjoint equations, so they are integrated more accurately than those are.
    private const double Tolerance = 1e-9;

    private readonly ConstrainedHamiltonian _hamiltonian;
    private readonly Plan _plan;
    private readonly Interpreter _rates;
    private readonly double[] _point;
    private readonly (double[] States, double[] Rates)[][] _knots;

    // Times stay this share of an interval inside it, so that it sees its own side of a jump.
    private readonly double _inset;

    // The constructor integrates one interval after another, and the rates must know which.
    private readonly int _interval;

    /// <exception cref="NotFiniteNumberException">The states cannot be integrated.</exception>
    public StatePath(ConstrainedHamiltonian hamiltonian, Plan plan, CancellationToken cancellation)
    {
        _hamiltonian = hamiltonian;
        _plan = plan;
        _inset = Breakpoints.AreJumpsIn(hamiltonian.Scenario) ? ButcherTableau.Inset : 0;
        _point = hamiltonian.NewPoint();
        _rates = hamiltonian.Compile(hamiltonian.Model.Rates);
        _knots = new (double[], double[])[plan.Schedule.Intervals][];
        var integrator = new DormandPrince(this, hamiltonian.Model.States.Length, Tolerance);
        integrator.Restart(plan.Schedule.Start);
        plan.StateAt(plan.Schedule.Start).CopyTo(integrator.Values);
        for (int k = 0; k < _knots.Length; k++)
        {
            _interval = k;
            plan.Schedule.CopyControls(k, _point.AsSpan(hamiltonian.FirstControl, hamiltonian.Model.Controls.Length));
            _knots[k] = new (double[], double[])[Panels + 1];
            for (int knot = 0; knot <= Panels; knot++)
            {
                if (knot > 0 && integrator.Advance(TimeOf(k, knot), cancellation) != IntegrationOutcome.Done)
                {
                    throw new NotFiniteNumberException("the states cannot be integrated under these controls");
                }

                _knots[k][knot] = ([.. integrator.Values], new double[integrator.Values.Length]);
                Rates(integrator.Time, integrator.Values, _knots[k][knot].Rates);
            }
        }
    }

    /// <summary>The equal parts of each interval: an even number, for Simpson's rule.</summary>
    public int Panels => 2 * _plan.Substeps.Count;

    /// <summary>The plan with these states in place of its own, and no costates.</summary>
    public Plan Simulated() => new(_plan.Schedule)
    {
        States = SeriesArrays.Freeze([.. _plan.States.Select(double[] (_, i) =>
            [_knots[0][0].States[i], .. _knots.Select(knots => knots[^1].States[i])])]),
        PathMultipliers = _plan.PathMultipliers,
        Cost = _plan.Cost,
    };

    public double TimeOf(int interval, int knot) =>
        double.Lerp(_plan.Schedule.Times[interval], _plan.Schedule.Times[interval + 1], (double)knot / Panels);

    /// <summary>Writes the states, controls and time into a point. Between knots the states are Hermite cubics.</summary>
    public void Copy(int interval, double time, double[] point)
    {
        double start = _plan.Schedule.Times[interval];
        double step = (_plan.Schedule.Times[interval + 1] - start) / Panels;
        int panel = Math.Clamp((int)((time - start) / step), 0, Panels - 1);
        double fraction = ((time - start) / step) - panel;
        (double[] States, double[] Rates) from = _knots[interval][panel];
        (double[] States, double[] Rates) to = _knots[interval][panel + 1];
        for (int i = 0; i < from.States.Length; i++)
        {
            double change = to.States[i] - from.States[i];
            double bend = ((1 - (2 * fraction)) * change)
                + (step * (((fraction - 1) * from.Rates[i]) + (fraction * to.Rates[i])));
            point[i] = from.States[i] + (fraction * (change + ((fraction - 1) * bend)));
        }

        _plan.Schedule.CopyControls(interval, point.AsSpan(_hamiltonian.FirstControl, _hamiltonian.Model.Controls.Length));
        point[_hamiltonian.Time] = Inside(interval, time);
    }

    public void Rates(double time, ReadOnlySpan<double> values, Span<double> rates)
    {
        values.CopyTo(_point);
        _point[_hamiltonian.Time] = Inside(_interval, time);
        _rates.Evaluate(_point).CopyTo(rates);
    }

    public void StepTaken(double start, double end)
    {
        // Only the knots are kept.
    }

    private double Inside(int interval, double time)
    {
        double start = _plan.Schedule.Times[interval];
        double end = _plan.Schedule.Times[interval + 1];
        return Math.Clamp(time, double.Lerp(start, end, _inset), double.Lerp(end, start, _inset));
    }
}

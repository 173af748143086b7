using EpiMpc.Analysis.Arcs;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Integration;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Necessary;

/// <summary>Integrates <c>p' = -dH/dx</c> backwards from the transversality conditions.</summary>
internal sealed class AdjointEquations : IDifferentialSystem
{
    // This is four digits finer than the conditions are judged to.
    private const double Tolerance = 1e-7;

    private readonly ConstrainedHamiltonian _hamiltonian;
    private readonly StatePath _path;
    private readonly Schedule _schedule;
    private readonly CancellationToken _cancellation;
    private readonly DormandPrince _integrator;
    private readonly Interpreter _stateSlopes;
    private readonly Interpreter _averaged;
    private readonly Interpreter?[] _jumps;
    private readonly double[] _point;
    private readonly double[] _endCostSlopes;
    private readonly double[][] _targetSlopes;
    private readonly HashSet<int> _jumpNodes;
    private int _interval;

    public AdjointEquations(ConstrainedHamiltonian hamiltonian, StatePath path, Schedule schedule, CancellationToken cancellation)
    {
        _hamiltonian = hamiltonian;
        _path = path;
        _schedule = schedule;
        _cancellation = cancellation;
        Scenario scenario = hamiltonian.Scenario;
        double[] jumps = Breakpoints.AreJumpsIn(scenario) ? Breakpoints.Of(scenario, schedule.Start, schedule.End) : [];
        _jumpNodes = [.. jumps.Select(schedule.IntervalAt)];
        SymbolicModel model = hamiltonian.Model;
        _integrator = new DormandPrince(this, model.States.Length, Tolerance);
        _stateSlopes = hamiltonian.Compile(hamiltonian.Terms.StateSlopes);
        Term[] parts = [-model.RunningCost, .. model.Rates.Zip(hamiltonian.Terms.Costates, (rate, costate) => rate * costate)];
        Term[,] partSlopes = Differentiation.Jacobian(parts, model.Controls, cancellation);
        _averaged = hamiltonian.Compile(
        [
            hamiltonian.Terms.Value, Differentiation.Gradient(hamiltonian.Terms.Value, [model.Time])[0], Size(parts),
            .. hamiltonian.Terms.ControlSlopes.SelectMany(IEnumerable<Term> (slope, j) =>
            {
                Term[] slopes = [.. parts.Select((_, i) => partSlopes[i, j])];
                return [slope, slopes.Aggregate((sum, term) => sum + term), Size(slopes)];
            }),
        ]);
        _jumps = [.. hamiltonian.Scenario.PathConstraints.Select(limit => limit.IsMixed ? null : Slopes(model.Excess(limit)))];
        _point = hamiltonian.NewPoint();
        path.Copy(schedule.Intervals - 1, schedule.End, _point);
        _endCostSlopes = Slopes(model.TerminalCost).Evaluate(_point);
        _targetSlopes = [.. hamiltonian.Scenario.TerminalConstraints.Select(goal => Slopes(model.Excess(goal)).Evaluate(_point))];

        Interpreter Slopes(Term term) => hamiltonian.Compile(Differentiation.Gradient(term, [.. model.States, model.Time]));
        Term Size(IEnumerable<Term> terms) => terms.Aggregate(model.Graph.Zero, (sum, term) => sum + term.Apply(Operation.Abs));
    }

    /// <param name="terminalMultipliers">One for each terminal constraint.</param>
    /// <param name="cross">Chooses an interval's multipliers and crosses it, given the costates just after its end.</param>
    public Extremal Sweep(double[] terminalMultipliers, Func<int, double[], AdjointInterval> cross)
    {
        double[] final = [.. _endCostSlopes.Select((slope, i) =>
            -slope - terminalMultipliers.Select((multiplier, c) => multiplier * _targetSlopes[c][i]).Sum())];
        double[] costates = final[..^1];
        double[] levels = new double[_schedule.Intervals];
        var intervals = new AdjointInterval[levels.Length];
        double toCome = 0;
        double integral = 0;
        for (int k = intervals.Length - 1; k >= 0; k--)
        {
            intervals[k] = cross(k, costates);
            costates = intervals[k].StartCostates;
            double length = _schedule.Times[k + 1] - _schedule.Times[k];
            levels[k] = intervals[k].Hamiltonian + toCome + (intervals[k].TimeSlope * length / 2);
            if (_jumpNodes.Contains(k + 1))
            {
                // The Hamiltonian jumps with the formulas, by an amount that no condition fixes.
                toCome += levels[k + 1] - levels[k];
                levels[k] = levels[k + 1];
            }

            toCome += intervals[k].TimeSlope * length;
            integral += levels[k] * length;
        }

        // The mean level is the final Hamiltonian without the error that steps of the control put into any one value.
        return new Extremal(intervals, terminalMultipliers, levels, (integral / (_schedule.End - _schedule.Start)) + final[^1]);
    }

    /// <exception cref="NotFiniteNumberException">The costates cannot be integrated.</exception>
    public AdjointInterval Cross(int interval, double[] laterCostates, double[] multipliers)
    {
        _interval = interval;
        _integrator.Restart(-_path.TimeOf(interval, _path.Panels));
        laterCostates.CopyTo(_integrator.Values, 0);
        double timeSlope = Jump(multipliers);
        double[] end = [.. _integrator.Values];
        double[] middle = [];
        double[] means = [];
        for (int knot = _path.Panels; knot >= 0; knot--)
        {
            double time = _path.TimeOf(interval, knot);
            if (knot < _path.Panels && _integrator.Advance(-time, _cancellation) != IntegrationOutcome.Done)
            {
                throw new NotFiniteNumberException("the adjoint equations have no finite solution along this plan");
            }

            SetPoint(time, _integrator.Values);
            if (2 * knot == _path.Panels)
            {
                middle = [.. _point];
            }

            double[] values = _averaged.Evaluate(_point);
            if (knot == _path.Panels)
            {
                means = new double[values.Length];
            }

            double weight = SimpsonWeight(knot, _path.Panels);
            for (int i = 0; i < values.Length; i++)
            {
                means[i] += weight * values[i];
            }
        }

        means[AdjointInterval.TimeSlopeIndex] += timeSlope;
        return new AdjointInterval(multipliers, [.. _integrator.Values], end, middle, means);
    }

    // The integrator only goes forwards, so its time is minus the plan's.
    public void Rates(double time, ReadOnlySpan<double> values, Span<double> rates)
    {
        SetPoint(-time, values);
        _stateSlopes.Evaluate(_point).CopyTo(rates);
    }

    public void StepTaken(double start, double end)
    {
        // Only the knots are kept.
    }

    // Simpson's rule gives the mean over the panels with weights in the proportions 1, 4, 2, 4, ..., 4, 1.
    private static double SimpsonWeight(int knot, int panels)
    {
        int inner = knot % 2 == 1 ? 4 : 2;
        return (knot % panels == 0 ? 1 : inner) / (3.0 * panels);
    }

    private void SetPoint(double time, ReadOnlySpan<double> costates)
    {
        _path.Copy(_interval, time, _point);
        costates.CopyTo(_point.AsSpan(_hamiltonian.FirstCostate));
    }

    /// <summary>The multiplier of a constraint on states is a measure: it moves the costates in a jump at each node.</summary>
    /// <returns>What the jumps add to the Hamiltonian's slope by time.</returns>
    private double Jump(double[] multipliers)
    {
        double end = _schedule.Times[_interval + 1];
        double length = end - _schedule.Times[_interval];
        double timeSlope = 0;
        _path.Copy(_interval, end, _point);
        for (int c = 0; c < multipliers.Length; c++)
        {
            _point[_hamiltonian.FirstMultiplier + c] = _jumps[c] is null ? multipliers[c] : 0;
            if (multipliers[c] != 0 && _jumps[c]?.Evaluate(_point) is { } slopes)
            {
                timeSlope -= multipliers[c] * slopes[^1];
                for (int i = 0; i < _integrator.Values.Length; i++)
                {
                    _integrator.Values[i] -= multipliers[c] * length * slopes[i];
                }
            }
        }

        return timeSlope;
    }
}

using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Simulation;

/// <summary>
/// Follows a model through time, one interval of constant controls after another, keeping its cost and the worst
/// moment of each constraint. It chooses its own steps, so it is an independent check of the solver's grid.
/// Given a <see cref="BrownianPath"/>, it follows the Itô equations of <c>model.noise</c> along it.
/// A NaN or an overflow throws a <see cref="NoSolutionException"/> that names the formula and the time.
/// </summary>
internal sealed class Simulator : IDifferentialSystem
{
    // A constraint on states can be worst inside a step, so each step is cut into this many parts and checked at their ends.
    private const int ChecksPerStep = 6;

    // This is far below any error of the solver's grid, which the simulation has to reveal.
    private const double DefaultTolerance = 1e-11;

    private readonly Scenario _scenario;
    private readonly SimulationModel _model;
    private readonly DormandPrince _integrator;
    private readonly KernelRunner _rates;
    private readonly KernelRunner _terminal;
    private readonly KernelRunner? _stateConstraints;
    private readonly ConstraintMonitor _monitor;
    private readonly ChangeCost? _changeCost;
    private readonly double[] _point;
    private readonly double[] _sides;
    private readonly int _states;
    private bool _seeksFault;
    private double[]? _faultyPoint;
    private TrajectoryRecorder? _recorder;
    private ProcessNoise? _noise;

    public Simulator(Scenario scenario, SimulationModel model, double tolerance = DefaultTolerance)
    {
        _scenario = scenario;
        _model = model;
        _states = scenario.States.Length;
        _integrator = new DormandPrince(this, _states + 1 + model.AveragedCount, tolerance);
        _monitor = new ConstraintMonitor(scenario.PathConstraints);
        _changeCost = ChangeCost.Of(scenario);
        _point = new double[_states + scenario.Controls.Length + 1];
        _sides = new double[1 + (2 * (scenario.PathConstraints.Length + scenario.TerminalConstraints.Length))];
        double[] parameters = SymbolicModel.ParameterValues(scenario);
        _integrator.Breakpoints = Breakpoints.For(scenario, model.Switches, parameters);
        _rates = Bind(model.Rates);
        _terminal = Bind(model.Terminal);
        _stateConstraints = model.StateConstraints is { } kernel ? Bind(kernel) : null;

        KernelRunner Bind(Kernel kernel)
        {
            var runner = new KernelRunner(kernel);
            runner.SetParameters(parameters);
            return runner;
        }
    }

    public double Time => _integrator.Time;

    public ReadOnlySpan<double> State => _integrator.Values.AsSpan(0, _states);

    /// <summary>The largest excess of each path constraint during the last interval.</summary>
    public ReadOnlySpan<double> IntervalExcess => _monitor.IntervalExcess;

    private Span<double> Controls => _point.AsSpan(_states, _scenario.Controls.Length);

    /// <summary>The simulated world, with <c>plant.parameters</c> in force, recording from the initial state at time 0.</summary>
    public static Simulator OfPlant(Scenario scenario, BrownianPath? noise = null) =>
        Recording(scenario, scenario.PlantParameters, [], noise);

    /// <summary>The model as the controller knows it, recording from the initial state at time 0.</summary>
    /// <param name="scenario">The model.</param>
    /// <param name="controlFormulas">Controls that follow a formula, held within their bounds, whatever is passed for
    /// them.</param>
    /// <param name="noise">What drives <c>model.noise</c>; without it the noise is left out.</param>
    public static Simulator OfModel(Scenario scenario, ImmutableArray<Definition> controlFormulas, BrownianPath? noise = null) =>
        Recording(scenario, [], controlFormulas, noise);

    /// <summary>Forgets the past and starts again from this state.</summary>
    public void Restart(double time, ReadOnlySpan<double> state, bool record = false, BrownianPath? noise = null)
    {
        _noise = ProcessNoise.Of(_scenario, noise, _model.ParameterFormulas, _model.ControlFormulas);
        _integrator.Restart(time);
        state.CopyTo(_integrator.Values);
        _monitor.Restart();
        _changeCost?.Restart(time);
        _recorder = record ? new TrajectoryRecorder(_scenario, _model) : null;
        _recorder?.Add(time, state, Controls);
    }

    /// <summary>After a restart: says what value a control had before, so that its first change is priced.</summary>
    public void SetInForce(int control, double? value) => _changeCost?.SetInForce(control, value);

    /// <summary>
    /// Holds the controls until a later time. Mixed constraints are judged on their average over this interval.
    /// </summary>
    public void Advance(double until, ReadOnlySpan<double> controls, CancellationToken cancellation = default)
    {
        double start = Time;
        ArgumentOutOfRangeException.ThrowIfLessThanOrEqual(until, start);
        controls.CopyTo(Controls);
        Span<double> averages = _integrator.Values.AsSpan(_states + 1);
        averages.Clear();
        _monitor.BeginInterval();
        switch (_noise?.Advance(_integrator, until, controls, cancellation) ?? _integrator.Advance(until, cancellation))
        {
            case IntegrationOutcome.NotFinite:
                throw NumericFault.At(_scenario, _model, FindFault(until), isFinal: false);
            case IntegrationOutcome.TooManySteps:
                throw new NoSolutionException($"{_scenario.Origin}: the model's rates are too fast for its horizon: "
                    + FormattableString.Invariant($"{DormandPrince.MaxSteps:N0} steps reached only t = {Time:G6}"));
        }

        foreach (ref double average in averages)
        {
            average /= until - start;
        }

        _monitor.Observe(mixed: true, start, averages);
        ReadOnlySpan<double> applied = _model.ControlFormulas.IsEmpty ? controls : averages[^controls.Length..];
        _changeCost?.Add(applied);
        _recorder?.Add(Time, State, applied);
    }

    /// <summary>Applies a schedule from now until its end, or until <paramref name="until"/> if that is sooner.</summary>
    public void Follow(Schedule schedule, double until = double.PositiveInfinity, CancellationToken cancellation = default)
    {
        Span<double> controls = stackalloc double[schedule.Controls.Length];
        for (int interval = 0; interval < schedule.Intervals; interval++)
        {
            double end = Math.Min(until, schedule.Times[interval + 1]);
            if (end > Time)
            {
                schedule.CopyControls(interval, controls);
                Advance(end, controls, cancellation);
            }
        }
    }

    /// <summary>Returns the cost and the constraints, as if the present were the final time.</summary>
    public SimulationResult Result()
    {
        ImmutableArray<Constraint> terminal = _scenario.TerminalConstraints;
        State.CopyTo(_point);
        _point[^1] = Time;
        Span<double> sides = _sides.AsSpan(0, (2 * terminal.Length) + 1);
        _terminal.Run(_point, sides);
        if (!AllFinite(sides))
        {
            throw NumericFault.At(_scenario, _model, _point, isFinal: true);
        }

        ImmutableArray<ConstraintOutcome>.Builder outcomes = ImmutableArray.CreateBuilder<ConstraintOutcome>(sides.Length);
        _monitor.Report(outcomes);
        for (int i = 0; i < terminal.Length; i++)
        {
            outcomes.Add(new ConstraintOutcome(terminal[i], Time, sides[2 * i], sides[(2 * i) + 1]));
        }

        double cost = _integrator.Values[_states] + sides[^1] + (_changeCost?.Total ?? 0);
        return new SimulationResult(Time, [.. State], cost, outcomes.ToImmutable());
    }

    /// <summary>Returns the path since the start, with a point at the end of each interval.</summary>
    public Trajectory Trajectory() =>
        _recorder?.Build() ?? throw new InvalidOperationException("This simulation was not recorded.");

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    void IDifferentialSystem.Rates(double time, ReadOnlySpan<double> values, Span<double> rates)
    {
        _point[^1] = time;
        _rates.Run(_point, rates, values);
        if (_seeksFault && !AllFinite(rates) && AllFinite(values[.._states]))
        {
            _faultyPoint = [.. values[.._states], .. _point.AsSpan(_states)];
        }
    }

    void IDifferentialSystem.StepTaken(double start, double end)
    {
        if (_stateConstraints is null)
        {
            return;
        }

        for (int check = 0; check <= ChecksPerStep; check++)
        {
            double fraction = (double)check / ChecksPerStep;
            _integrator.Interpolate(end - start, fraction, _point.AsSpan(0, _states));
            _point[^1] = _integrator.Inside(start + (fraction * (end - start)));
            _stateConstraints.Run(_point, _sides);
            if (!_monitor.Observe(mixed: false, _point[^1], _sides))
            {
                throw NumericFault.At(_scenario, _model, _point, isFinal: false);
            }
        }
    }

    // Repeating the step that failed spares every other step the search.
    private double[] FindFault(double until)
    {
        _seeksFault = true;
        _faultyPoint = null;
        _integrator.Advance(until, CancellationToken.None);
        _seeksFault = false;
        return _faultyPoint ?? [.. State, .. Controls, Time];
    }

    private static Simulator Recording(
        Scenario scenario, ImmutableArray<Definition> parameters, ImmutableArray<Definition> controls, BrownianPath? noise)
    {
        var simulator = new Simulator(scenario, new SimulationModel(scenario, parameters, controls));
        simulator.Restart(0, [.. scenario.States.Select(state => state.InitialValue)], record: true, noise);
        return simulator;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool AllFinite(ReadOnlySpan<double> values)
    {
        // Zero times a NaN or an infinity is NaN, so one test covers all values without a branch for each.
        double probe = 0;
        foreach (double value in values)
        {
            probe += 0 * value;
        }

        return probe == 0;
    }
}

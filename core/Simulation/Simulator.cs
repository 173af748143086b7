using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Expressions.Switches;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Integration;
using EpiMpc.Simulation.Model;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Simulation;

/// <summary>
/// Follows a model through time, one interval of constant controls after another, keeping its cost and the worst
/// moment of each constraint. It chooses its own steps, so it is an independent check of the solver's grid.
/// Given a <see cref="BrownianPath"/>, it follows the Itô equations of <c>model.noise</c> along it.
/// A NaN or an overflow throws a <see cref="NoSolutionException"/> that names the formula and the time.
/// </summary>
/// <remarks>The integrator's values are the states, the running cost, then the integrals of what is averaged.</remarks>
internal sealed partial class Simulator : IDifferentialSystem
{
    // A mixed constraint that varies in time is averaged over at most this share of the horizon, however long an interval is.
    private const double LongestAverage = 1.0 / 50;

    // This is far below any error of the solver's grid, which the simulation has to reveal.
    public const double DefaultTolerance = 1e-11;

    private readonly Scenario _scenario;
    private readonly SimulationModel _model;
    private readonly DormandPrince _integrator;
    private readonly KernelRunner _rates;
    private readonly TerminalMonitor _terminal;
    private readonly PathMonitor? _path;
    private readonly Breakpoints? _mixedBreakpoints;
    private readonly ChangeCost? _changeCost;
    private readonly double[] _point;
    private readonly int _states;
    private TrajectoryRecorder? _recorder;
    private ProcessNoise? _noise;

    public Simulator(Scenario scenario, SimulationModel model, double tolerance = DefaultTolerance)
    {
        _scenario = scenario;
        _model = model;
        _states = scenario.States.Length;
        _integrator = new DormandPrince(this, _states + 1 + model.AveragedCount, tolerance) { UsesVectors = model.IsLarge };
        _changeCost = ChangeCost.Of(scenario);
        _point = new double[_states + scenario.Controls.Length + 1];
        _integrator.MakeBlocks = model.IsLarge ? Blocks : null;
        Functionals = scenario.Functionals.IsEmpty ? null : new FunctionalTracker(scenario);
        double[] parameters = SymbolicModel.ParameterValues(scenario);
        _integrator.Breakpoints = Breakpoints.For(scenario, model.Switches, parameters);
        _integrator.Guard =
            model.SaturationArguments is { } arguments ? new(Bind(arguments), model.SaturationCount, _point) : null;
        _rates = Bind(model.Rates);
        _mixedBreakpoints = Breakpoints.For(scenario, model.MixedSwitches, parameters);
        _terminal = new TerminalMonitor(scenario, model, Bind(model.Terminal));
        if (model.Watched is not null)
        {
            _path = new PathMonitor(scenario, model, Bind, _integrator, _point, Functionals);
        }

        QuantitySizes.Assign(scenario, model, _point, _path, _terminal);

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
    public ReadOnlySpan<double> IntervalExcess => _path?.IntervalExcess;

    /// <summary>Null if the scenario has no functionals.</summary>
    public FunctionalTracker? Functionals { get; }

    /// <summary>Whether the infection has died out; null unless whole people are moved.</summary>
    public bool? IsExtinct => _noise?.IsExtinct(State, Time);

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
        Functionals?.Restart(time, OperandsAt(state));
        Array.ForEach(_path?.Monitors ?? [], monitor => monitor.Restart());
        Array.ForEach(_terminal.Monitors, monitor => monitor.Restart());
        MeasureTerminal();
        _changeCost?.Restart(time);
        _recorder = record ? new TrajectoryRecorder(_scenario, _model) : null;
        _recorder?.Add(time, state, Controls);
    }

    /// <summary>Forgets the past and starts where the scenario does, with the controls that are in force then.</summary>
    public void Begin(bool record, BrownianPath? noise)
    {
        Restart(_scenario.Start, [.. _scenario.States.Select(state => state.InitialValue)], record, noise);
        foreach ((int j, SnapshotControl control) in (_scenario.PosteriorStart?.Snapshot.Controls ?? []).Index())
        {
            SetInForce(j, control.Value);
        }
    }

    /// <summary>Finds the breakpoints up to a time at once, which spares runs over parts of that time a search each.</summary>
    public void LookAhead(double until) => _integrator.Breakpoints?.Next(Time, until);

    /// <summary>After a restart: says what value a control had before, so that its first change is priced.</summary>
    public void SetInForce(int control, double? value) => _changeCost?.SetInForce(control, value);

    /// <summary>
    /// Holds the controls until a later time. A constraint with a free control in it is judged on its average over this
    /// interval. If it varies in time, the interval is cut at its breakpoints, and into short stretches.
    /// </summary>
    public void Advance(double until, ReadOnlySpan<double> controls, CancellationToken cancellation = default)
    {
        double start = Time;
        ArgumentOutOfRangeException.ThrowIfLessThanOrEqual(until, start);
        controls.CopyTo(Controls);
        Span<double> averages = _integrator.Values.AsSpan(_states + 1);
        averages.Clear();
        _path?.IntervalExcess.AsSpan().Fill(double.NegativeInfinity);
        Functionals?.BeginInterval();
        Span<double> mixedSides = averages[..(2 * _model.MixedCount)];
        while (Time < until)
        {
            double from = Time;
            mixedSides.Clear();
            Integrate(EndOfAverage(until), cancellation);
            Divide(mixedSides, Time - from);
            _path?.ObserveAverages(from, mixedSides);
        }

        Functionals?.AddIntegrals(averages[mixedSides.Length..]);
        ObserveEnd();
        Divide(averages, until - start);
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
        int count = _scenario.Constraints.Length;
        ImmutableArray<ConstraintOutcome>.Builder outcomes = ImmutableArray.CreateBuilder<ConstraintOutcome>(count);
        foreach (ConstraintMonitor monitor in _path?.Monitors ?? [])
        {
            if (monitor.HasObserved)
            {
                outcomes.Add(monitor.Worst());
            }
        }

        MoveTo(State, Time);
        double terminalCost = _terminal.Judge(_point, Functionals?.Values, outcomes);
        double cost = _integrator.Values[_states] + terminalCost + (_changeCost?.Total ?? 0);
        return new SimulationResult(Time, [.. State], cost, outcomes.DrainToImmutable());
    }

    /// <summary>The functionals' operands at a state, with the present time and controls, until the next call.</summary>
    public ReadOnlySpan<double> OperandsAt(ReadOnlySpan<double> state)
    {
        MoveTo(state, Time);
        return _path!.Evaluate()[(2 * _scenario.PathConstraints.Length)..];
    }

    /// <summary>Returns the path since the start, with a point at the end of each interval.</summary>
    public Trajectory Trajectory() =>
        _recorder?.Build() ?? throw new InvalidOperationException("This simulation was not recorded.");

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    void IDifferentialSystem.Rates(double time, ReadOnlySpan<double> values, Span<double> rates)
    {
        _point[^1] = time;
        _rates.Run(_point, rates, values);
        if (_seeksFault)
        {
            NoteFault(values[.._states], rates);
        }
    }

    void IDifferentialSystem.StepTaken(double start, double end) => _path?.ObserveStep(start, end);

    private BlockImplicitMatrix? Blocks() =>
        BlockImplicitMatrix.Of(_scenario, _model.ParameterFormulas, _model.ControlFormulas, _point.AsMemory(_states));

    private static void Divide(Span<double> integrals, double duration)
    {
        foreach (ref double integral in integrals)
        {
            integral /= duration;
        }
    }

    private double EndOfAverage(double until)
    {
        if (!_model.MixedVaryInTime)
        {
            return until;
        }

        double end = _mixedBreakpoints?.Next(Time, until) ?? until;
        double longest = LongestAverage * (_scenario.Horizon?.Max ?? double.PositiveInfinity);
        double parts = Math.Round((end - Time) / longest);
        return parts > 1 ? Time + ((end - Time) / parts) : end;
    }

    private void Integrate(double until, CancellationToken cancellation)
    {
        do
        {
            double stop = Functionals?.NextTime(until) ?? until;
            if (stop > Time)
            {
                IntegrationOutcome outcome =
                    _noise?.Advance(_integrator, stop, Controls, cancellation) ?? _integrator.Advance(stop, cancellation);
                Require(outcome, stop);
            }

            Functionals?.ObserveStop(Time, OperandsAt(State));
        }
        while (Time < until);
    }

    // The steps see a jump at the end of an interval only from before, but a limit on states holds from the jump on.
    private void ObserveEnd()
    {
        if (_path is not null && _model.Switches is { HasJumps: true })
        {
            MoveTo(State, Time * (1 + SwitchSearch.Resolution));
            _path.ObserveStates(Time);
        }

        MeasureTerminal();
    }

    private void MeasureTerminal()
    {
        if (_terminal.NeedsSizes)
        {
            MoveTo(State, Time);
            _terminal.Measure(_point, Functionals?.Values);
        }
    }

    private void MoveTo(ReadOnlySpan<double> state, double time)
    {
        state.CopyTo(_point);
        _point[^1] = time;
    }

    private static Simulator Recording(
        Scenario scenario, ImmutableArray<Definition> parameters, ImmutableArray<Definition> controls, BrownianPath? noise)
    {
        scenario = noise is null ? scenario : scenario.BetweenJumps();
        bool hasFormulas = !parameters.IsEmpty || !controls.IsEmpty;
        SimulationModel model = hasFormulas ? new(scenario, parameters, controls) : SimulationModel.Of(scenario);
        var simulator = new Simulator(scenario, model);
        simulator.Begin(record: true, noise);
        return simulator;
    }
}

using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Integration;
using EpiMpc.Simulation.Noise;
using MathNet.Numerics.Random;

namespace EpiMpc.Simulation.Reporting;

/// <summary>
/// A simulated truth from its start, with the reports that its <c>observations</c> give. They depend on the seed and the
/// controls, but not on how the time is cut into calls. Before time 0 each observed quantity is taken to have been steady,
/// and a start from a posterior has its delay states instead.
/// </summary>
internal sealed class ReportSimulator
{
    // The integration's error is then far below the noise of any report.
    private const double Tolerance = 1e-9;

    // A mistyped interval must not fill the memory.
    private const int MostReports = 1_000_000;

    // Delays and weekday effects act on cells of a quarter of a day. A report has at least two days' worth of cells, and at
    // most a month's.
    private const int CellsPerDay = 4;
    private const int FewestDays = 2;
    private const int MostDays = 31;

    // A cell that ends within rounding of a given time ends at that time.
    private const double TimeRounding = 1e-12;

    private readonly Scenario _scenario;
    private readonly ImmutableArray<Observation> _observations;
    private readonly ReportCalendar _calendar;
    private readonly ObservedModel _model;
    private readonly DormandPrince _integrator;
    private readonly ProcessNoise? _noise;
    private readonly Random _random;
    private readonly DelayLine[] _delays;
    private readonly PendingReports[] _pending;
    private readonly double[] _expected;
    private readonly double[] _rates;
    private readonly double _interval;
    private readonly int _cellsPerReport;
    private readonly int _states;
    private long _cells;

    private ReportSimulator(
        Scenario scenario, int seed, double? interval, ImmutableArray<Definition> parameters, ImmutableArray<Definition> controls,
        BrownianPath? noise)
    {
        _observations = scenario.Inference is { Observations.IsEmpty: false } inference
            ? inference.Observations
            : throw new ScenarioException(scenario.Origin, 0, "the scenario has no 'observations', so nothing is reported");
        scenario = noise is null ? scenario : scenario.BetweenJumps();
        _scenario = scenario;
        _states = scenario.States.Length;
        _calendar = new ReportCalendar(scenario);
        _interval = interval ?? _calendar.DefaultInterval;
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(_interval);
        _cellsPerReport = CellsPerDay * (int)Math.Clamp(Math.Round(_interval * _calendar.DaysPerUnit), FewestDays, MostDays);
        _random = new Xoshiro256StarStar(seed, threadSafe: false);
        _model = new ObservedModel(scenario, parameters, controls);
        _noise = ProcessNoise.Of(scenario, noise, parameters, controls);
        _rates = new double[_states + _observations.Length];
        _expected = new double[_observations.Length];
        _integrator = new DormandPrince(_model, _rates.Length, Tolerance)
        {
            Breakpoints = _model.Breakpoints,
            UsesVectors = _model.IsLarge,
            MakeBlocks = () => BlockImplicitMatrix.Of(_scenario, parameters, controls, _model.ControlsAndTime),
        };
        _integrator.Restart(scenario.Start);
        scenario.States.Select(state => state.InitialValue).ToArray().CopyTo(_integrator.Values, 0);
        _model.Rates(scenario.Start, _integrator.Values, _rates);
        double cell = _interval / _cellsPerReport;
        double[] initial = scenario.PosteriorStart is null ? _rates[_states..] : new double[_observations.Length];
        _pending = scenario.PosteriorStart is { } posterior
            ? [.. _observations.Select(seen => new PendingReports(posterior, seen))]
            : [];
        _delays = [.. _observations.Zip(initial, (seen, at) => new DelayLine(seen.Delay, cell, seen.IsCount ? at * cell : at))];
    }

    public double Time => _integrator.Time;

    /// <summary>The true state.</summary>
    public ReadOnlySpan<double> State => _integrator.Values.AsSpan(0, _states);

    /// <summary>Gives each observation and cell its own random numbers, so that no report changes another's noise.</summary>
    public Func<int, long, Random>? NoiseOf { get; set; }

    /// <summary>The simulated world, with <c>plant.parameters</c> in force. The interval defaults to the calendar's.</summary>
    /// <exception cref="ScenarioException">The scenario has no observations.</exception>
    public static ReportSimulator OfPlant(Scenario scenario, int seed, double? interval = null, BrownianPath? noise = null) =>
        new(scenario, seed, interval, scenario.PlantParameters, [], noise);

    /// <summary>The model as the controller knows it, with some controls following formulas.</summary>
    public static ReportSimulator OfModel(
        Scenario scenario, ImmutableArray<Definition> controlFormulas, int seed, double? interval = null,
        BrownianPath? noise = null) =>
        new(scenario, seed, interval, [], controlFormulas, noise);

    /// <summary>Holds the controls until a later time, and returns the reports that fell due, oldest first.</summary>
    /// <exception cref="NoSolutionException">The model or an observation gave NaN or overflowed.</exception>
    public List<SeriesReport> Advance(double until, ReadOnlySpan<double> controls, CancellationToken cancellation = default)
    {
        if (until / _interval * _observations.Length > MostReports)
        {
            throw new ScenarioException(_scenario.Origin, 0, FormattableString.Invariant(
                $"reporting every {_interval:G6} until t = {until:G6} makes more than {MostReports:N0} reports"));
        }

        controls.CopyTo(_model.Controls);
        List<SeriesReport> reports = [];
        while (EndOfCell(_cells + 1) <= until * (1 + TimeRounding))
        {
            _cells++;
            Integrate(EndOfCell(_cells), cancellation);
            CloseCell(reports);
        }

        Integrate(until, cancellation);
        return reports;
    }

    /// <summary>Applies a schedule from now until its end, or until <paramref name="until"/> if that is sooner.</summary>
    public List<SeriesReport> Follow(
        Schedule schedule, double until = double.PositiveInfinity, CancellationToken cancellation = default)
    {
        List<SeriesReport> reports = [];
        Span<double> controls = stackalloc double[schedule.Controls.Length];
        for (int interval = 0; interval < schedule.Intervals; interval++)
        {
            schedule.CopyControls(interval, controls);
            reports.AddRange(Advance(Math.Min(until, schedule.Times[interval + 1]), controls, cancellation));
        }

        return reports;
    }

    private double EndOfCell(long cells) => _scenario.Start + ((double)cells / _cellsPerReport * _interval);

    private void Integrate(double until, CancellationToken cancellation)
    {
        if (!(until > Time))
        {
            return;
        }

        IntegrationOutcome outcome =
            _noise?.Advance(_integrator, until, _model.Controls, cancellation) ?? _integrator.Advance(until, cancellation);
        if (outcome != IntegrationOutcome.Done)
        {
            throw new NoSolutionException(FormattableString.Invariant(
                $"{_scenario.Origin}: the model and its observations cannot be followed past t = {Time:G6}"));
        }
    }

    private void CloseCell(List<SeriesReport> reports)
    {
        double end = EndOfCell(_cells);
        _model.Rates(end, _integrator.Values, _rates);
        Span<double> totals = _integrator.Values.AsSpan(_states);
        for (int i = 0; i < totals.Length; i++)
        {
            Observation seen = _observations[i];
            double delayed = _delays[i].Push(seen.IsCount ? totals[i] : _rates[_states + i]);
            delayed += _pending.Length > 0 ? _pending[i].Drain(_interval / _cellsPerReport) : 0;
            double factor = seen.HasWeekdayEffect ? _calendar.WeekdayFactor(end) : 1;
            _expected[i] = (seen.IsCount ? _expected[i] : 0) + (factor * delayed);
            if (_cells % _cellsPerReport == 0)
            {
                double value = NoisyReport.Draw(seen.Noise, _expected[i], NoiseOf?.Invoke(i, _cells) ?? _random);
                reports.Add(new SeriesReport(seen.Name, EndOfCell(_cells - _cellsPerReport), end, value));
                _expected[i] = 0;
            }
        }

        totals.Clear();
    }
}

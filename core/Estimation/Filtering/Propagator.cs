using System.Runtime.CompilerServices;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using EpiMpc.Simulation;

namespace EpiMpc.Estimation.Filtering;

/// <summary>
/// Linearises the model over a leg. It integrates the values z with their sensitivities Z to the starting positions, by the
/// variational equation dZ/dt = (∂f/∂z) Z, and turns both into the variables' coordinates. One thread uses it.
/// </summary>
internal sealed class Propagator : IDifferentialSystem
{
    /// <summary>The integrator's relative tolerance is far below the noise of any report.</summary>
    private const double Tolerance = 1e-5;

    /// <summary>A wild trial point can be very stiff. Giving up after this is quicker than the integrator's own limit.</summary>
    private const int MostEvaluations = 600_000;

    /// <summary>A weekday factor walks by 1% a day, or about 20% a year, as habits of reporting change.</summary>
    private const double WeekdayVariancePerDay = 1e-4;

    /// <summary>After a reseeding, the outbreak's size is known to about a factor of ten each way, at 90%.</summary>
    private const double ReseedingVariance = 2;

    /// <summary>A logit is stretched without limit near its bounds, so it drifts at most this much faster than a log.</summary>
    private const double LargestStretch = 10;

    /// <summary>The diffusion of a logarithm has no bound as its state nears zero, so one leg adds at most this.</summary>
    private const double LargestLogVariance = 1;

    /// <summary>
    /// The integrator controls each value's relative error. A sensitivity matters only in proportion to its variable, so it is
    /// integrated with this multiple of that variable added. A signed variable gets a constant offset too.
    /// </summary>
    private const double Padding = 8;
    private readonly FilterModel _model;
    private readonly CancellationToken _cancellation;
    private readonly CompiledMap.Runner _rates;
    private readonly CompiledMap.Runner _closing;
    private readonly CompiledMap.Runner _outputs;
    private readonly DormandPrince _integrator;
    private readonly NoiseTerm[] _weekdays;
    private readonly int _size;
    private readonly double[] _sensitivities;
    private readonly double[] _offsets;
    private double[] _point = [];
    private int _evaluations;

    public Propagator(FilterModel model, CancellationToken cancellation)
    {
        _model = model;
        _cancellation = cancellation;
        _size = model.Dynamic;
        _rates = new CompiledMap.Runner(model.Rates);
        _closing = new CompiledMap.Runner(model.Closing);
        _outputs = new CompiledMap.Runner(model.Outputs);
        _integrator = new DormandPrince(this, _size * (_size + 1), Tolerance);
        _integrator.Breakpoints = Breakpoints.For(model.Scenario, model.Switches, model.KnownValues);
        _sensitivities = new double[_size * _size];
        _offsets = new double[_size];
        _weekdays = [.. model.Series.SelectMany(series => series.WeekdayNoise(WeekdayVariancePerDay * model.Days))];
    }

    /// <returns>Null if the model cannot be integrated from there.</returns>
    public Stage? Linearise(Leg leg, ReadOnlySpan<double> from, AppliedHistory applied)
    {
        _point = _model.PointAt(from, applied.From(leg.Start).Values, leg.Start);
        Array.Clear(_sensitivities);
        for (int i = 0; i < _size; i++)
        {
            bool isRestarted = leg.Restarted.Contains(i);
            _point[i] = isRestarted ? 0 : _point[i];
            _sensitivities[(i * _size) + i] = isRestarted ? 0 : _model.Coordinates[i].Slope(_point[i]);
        }

        if (leg.IsOpening)
        {
            Apply(new CompiledMap.Runner(_model.Opening));
        }

        if (!Integrate(leg, applied))
        {
            return null;
        }

        Apply(_closing);
        double[] to = new double[_size];
        double[] jacobian = new double[_size * _size];
        for (int i = 0; i < _size; i++)
        {
            double slope = _model.Coordinates[i].Slope(_point[i]);
            to[i] = _model.Coordinates[i].PositionOf(_point[i]);
            Dense.AddScaled(jacobian.AsSpan(i * _size, _size), slope > 0 ? 1 / slope : 0, _sensitivities.AsSpan(i * _size));
        }

        if (leg.Reseeding is { } reseeding)
        {
            Reseed(reseeding, to, jacobian);
        }

        return double.IsFinite(to.Sum() + jacobian.Sum())
            ? new Stage(leg, from[.._size].ToArray(), to, jacobian, Drift(leg), OtherNoise(leg))
            : null;
    }

    /// <exception cref="NoSolutionException">The model cannot be integrated from there.</exception>
    public Stage Require(Leg leg, ReadOnlySpan<double> from, AppliedHistory applied) => Linearise(leg, from, applied)
        ?? throw new NoSolutionException(FormattableString.Invariant(
            $"the model cannot be followed from t = {leg.Start:G6} to {leg.End:G6}: it is too stiff or not finite"));

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    void IDifferentialSystem.Rates(double time, ReadOnlySpan<double> values, Span<double> rates)
    {
        Unpack(values);
        _point[^1] = time;
        _rates.At(_point).CopyTo(rates);
        for (int i = 0; i < _size; i++)
        {
            rates.Slice(_size * (i + 1), _size).Fill(Padding * rates[i]);
        }

        _rates.AddProduct(_sensitivities, _size, rates[_size..]);
        _evaluations++;
        if (_evaluations > MostEvaluations)
        {
            rates[0] = double.NaN;
        }
    }

    void IDifferentialSystem.StepTaken(double start, double end)
    {
    }

    /// <summary>Integrates over the leg, stopping wherever a control changes.</summary>
    /// <returns>Whether the integrator reached the end.</returns>
    private bool Integrate(Leg leg, AppliedHistory applied)
    {
        _integrator.Restart(leg.Start);
        for (int i = 0; i < _size; i++)
        {
            _integrator.Values[i] = _point[i];
            _offsets[i] = _model.Coordinates[i].IsLinear ? 2 * Padding * Math.Abs(_point[i]) : 0;
            for (int j = i * _size; j < (i + 1) * _size; j++)
            {
                _integrator.Values[_size + j] = _sensitivities[j] + (Padding * _point[i]) + _offsets[i];
            }
        }

        while (_integrator.Time < leg.End)
        {
            (double[] controls, double until) = applied.From(_integrator.Time);
            controls.CopyTo(_point, _size);
            _evaluations = 0;
            if (_integrator.Advance(Math.Min(until, leg.End), _cancellation) != IntegrationOutcome.Done)
            {
                return false;
            }
        }

        Unpack(_integrator.Values);
        _point[^1] = leg.End;
        return true;
    }

    /// <summary>Reads the values and the sensitivities, without their padding, from the integrator's vector.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Unpack(ReadOnlySpan<double> values)
    {
        for (int i = 0; i < _size; i++)
        {
            _point[i] = values[i];
            Span<double> row = _sensitivities.AsSpan(i * _size, _size);
            row.Fill(-(Padding * values[i]) - _offsets[i]);
            Dense.AddScaled(row, 1, values[(_size * (i + 1))..]);
        }
    }

    /// <summary>Passes the values through a map, and their sensitivities through its Jacobian.</summary>
    private void Apply(CompiledMap.Runner map)
    {
        double[] before = [.. _sensitivities];
        map.At(_point).CopyTo(_point);
        Array.Clear(_sensitivities);
        map.AddProduct(before, _size, _sensitivities);
    }

    /// <summary>Shifts the infected by what the reading lacks, so the result is independent of its former position.</summary>
    private void Reseed(Reseeding reseeding, double[] to, double[] jacobian)
    {
        double shift = reseeding.Position - to[reseeding.Reading];
        double[] gradient = [.. jacobian.AsSpan(reseeding.Reading * _size, _size)];
        foreach (int i in _model.Outbreak!.Indices.Where(i => _point[i] > 0))
        {
            to[i] += shift;
            Dense.AddScaled(jacobian.AsSpan(i * _size, _size), -1, gradient);
        }

        foreach ((EstimatedParameter parameter, double position) in reseeding.Renewed)
        {
            to[parameter.Index] = position;
            Array.Clear(jacobian, parameter.Index * _size, _size);
        }
    }

    /// <summary>Half the variance of each parameter's drift, which is a random walk of its logarithm.</summary>
    private NoiseTerm[] Drift(Leg leg) =>
    [
        .. _model.Parameters.Where(parameter => parameter.Settings.Drift > 0).Select(parameter =>
        {
            Coordinate coordinate = _model.Coordinates[parameter.Index];
            double value = _point[parameter.Index];
            double stretch = Math.Abs(value) / Math.Max(coordinate.Slope(value), double.Epsilon);
            double step = parameter.Settings.Drift * (coordinate.IsLinear ? stretch : Math.Min(stretch, LargestStretch));
            return new NoiseTerm(Combination.Sum(parameter.Index), step * step * (leg.End - leg.Start) / 2);
        }),
    ];

    /// <summary>The weekday factors' walk, each state's diffusion, and what a reseeding forgets.</summary>
    private NoiseTerm[] OtherNoise(Leg leg)
    {
        double duration = leg.End - leg.Start;
        List<NoiseTerm> noise = [.. _weekdays.Select(term => term with { Variance = term.Variance * duration })];
        ReadOnlySpan<double> diffusion = _outputs.At(_point)[^_model.Scenario.States.Length..];
        for (int i = 0; i < diffusion.Length; i++)
        {
            Coordinate coordinate = _model.Coordinates[i];
            double variance = Math.Pow(diffusion[i] / coordinate.Slope(_point[i]), 2) * duration;
            if (variance > 0 && double.IsFinite(variance))
            {
                double bounded = coordinate.IsLinear ? variance : Math.Min(variance, LargestLogVariance);
                noise.Add(new NoiseTerm(Combination.Sum(i), bounded));
            }
        }

        if (leg.Reseeding is { } reseeding)
        {
            noise.Add(new NoiseTerm(_model.Outbreak!, ReseedingVariance));
            noise.AddRange(reseeding.Renewed.Select(each =>
                new NoiseTerm(Combination.Sum(each.Parameter.Index), Math.Pow(each.Parameter.PriorDeviation, 2))));
        }

        return [.. noise];
    }
}

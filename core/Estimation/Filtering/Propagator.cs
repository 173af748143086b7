using System.Runtime.CompilerServices;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using EpiMpc.Simulation;

namespace EpiMpc.Estimation.Filtering;

/// <summary>Integrates the model over a leg together with its sensitivities to the start. One thread uses it.</summary>
internal sealed class Propagator : IDifferentialSystem
{
    private const double Tolerance = 1e-5;
    private const int MostEvaluations = 600_000;
    private const double WeekdayVariancePerDay = 1e-4;
    private const double HeldVariance = 2;

    // The integrator controls each value's relative error. A sensitivity matters only in proportion to its variable, so it
    // is integrated with a multiple of that variable added.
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
        (_model, _cancellation, _size) = (model, cancellation, model.Dynamic);
        (_rates, _closing, _outputs) = (new(model.Rates), new(model.Closing), new(model.Outputs));
        _integrator = new DormandPrince(this, _size * (_size + 1), Tolerance);
        (_sensitivities, _offsets) = (new double[_size * _size], new double[_size]);
        _weekdays = [.. model.Series.SelectMany(series => series.WeekdayShocks(WeekdayVariancePerDay * model.Days))];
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
        (double[] to, double[] jacobian) = (new double[_size], new double[_size * _size]);
        for (int i = 0; i < _size; i++)
        {
            double slope = _model.Coordinates[i].Slope(_point[i]);
            to[i] = _model.Coordinates[i].PositionOf(_point[i]);
            Dense.AddScaled(jacobian.AsSpan(i * _size, _size), slope > 0 ? 1 / slope : 0, _sensitivities.AsSpan(i * _size));
        }

        if (leg.Reseeding is { } hold)
        {
            Rescale(hold, to, jacobian);
        }

        return double.IsFinite(to.Sum() + jacobian.Sum())
            ? new Stage(leg, from[.._size].ToArray(), to, jacobian, Drift(leg), Shocks(leg))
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

        // A wild trial point can be very stiff; giving up on it is quicker than the integrator's own limit.
        rates[0] = ++_evaluations > MostEvaluations ? double.NaN : rates[0];
    }

    void IDifferentialSystem.StepTaken(double start, double end)
    {
    }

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

    private void Apply(CompiledMap.Runner map)
    {
        double[] before = [.. _sensitivities];
        map.At(_point).CopyTo(_point);
        Array.Clear(_sensitivities);
        map.AddProduct(before, _size, _sensitivities);
    }

    private void Rescale(Reseeding hold, double[] to, double[] jacobian)
    {
        double shift = hold.Position - to[hold.Reading];
        double[] gradient = [.. jacobian.AsSpan(hold.Reading * _size, _size)];
        foreach (int i in _model.Outbreak!.Indices.Where(i => _point[i] > 0))
        {
            to[i] += shift;
            Dense.AddScaled(jacobian.AsSpan(i * _size, _size), -1, gradient);
        }

        foreach ((EstimatedParameter parameter, double position) in hold.Renewed)
        {
            to[parameter.Index] = position;
            Array.Clear(jacobian, parameter.Index * _size, _size);
        }
    }

    private NoiseTerm[] Drift(Leg leg) =>
    [
        .. _model.Parameters.Where(parameter => parameter.Settings.Drift > 0).Select(parameter =>
        {
            (Coordinate coordinate, double value) = (_model.Coordinates[parameter.Index], _point[parameter.Index]);
            double perLogarithm = Math.Abs(value) / Math.Max(coordinate.Slope(value), double.Epsilon);
            double step = parameter.Settings.Drift * (coordinate.IsLinear ? perLogarithm : Math.Min(perLogarithm, 10));
            return new NoiseTerm(Combination.Sum(parameter.Index), step * step * (leg.End - leg.Start) / 2);
        }),
    ];

    private NoiseTerm[] Shocks(Leg leg)
    {
        double duration = leg.End - leg.Start;
        List<NoiseTerm> shocks = [.. _weekdays.Select(shock => shock with { Variance = shock.Variance * duration })];
        ReadOnlySpan<double> diffusion = _outputs.At(_point)[^_model.Scenario.States.Length..];
        for (int i = 0; i < diffusion.Length; i++)
        {
            double variance = Math.Pow(diffusion[i] / _model.Coordinates[i].Slope(_point[i]), 2) * duration;
            if (variance > 0 && double.IsFinite(variance))
            {
                shocks.Add(new NoiseTerm(Combination.Sum(i), _model.Coordinates[i].IsLinear ? variance : Math.Min(variance, 1)));
            }
        }

        if (leg.Reseeding is { } hold)
        {
            shocks.Add(new NoiseTerm(_model.Outbreak!, HeldVariance));
            shocks.AddRange(hold.Renewed.Select(each =>
                new NoiseTerm(Combination.Sum(each.Parameter.Index), Math.Pow(each.Parameter.PriorDeviation, 2))));
        }

        return [.. shocks];
    }
}

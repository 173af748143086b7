using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Filtering;

/// <summary>
/// Linearises the model over a leg. It takes the values and their sensitivities to the starting positions through the
/// <see cref="VariationalEquations"/>, and turns both into the variables' coordinates. One thread uses it.
/// </summary>
internal sealed class Propagator
{
    private readonly FilterModel _model;
    private readonly VariationalEquations _equations;
    private readonly CompiledMap.Runner _levels;
    private readonly CompiledMap.Runner _outputs;
    private readonly NoiseTerm[] _weekdays;
    private readonly (EstimatedParameter Parameter, SparseVector Direction)[] _drifting;
    private readonly int _size;
    private readonly double[] _sensitivities;
    private double[] _point = [];

    public Propagator(FilterModel model, CancellationToken cancellation)
    {
        _model = model;
        _size = model.DynamicSize;
        _equations = new VariationalEquations(model, cancellation);
        _levels = new CompiledMap.Runner(model.Equations.Levels);
        _outputs = new CompiledMap.Runner(model.Equations.Outputs);
        _sensitivities = new double[_size * _size];
        _weekdays = ProcessVariances.WeekdayWalk(model);
        _drifting = [.. model.Drifting.Select(each => (each, SparseVector.Ones(each.Index)))];
    }

    /// <returns>Null if the model cannot be integrated from there.</returns>
    public Stage? Linearise(Leg leg, ReadOnlySpan<double> from, AppliedHistory applied)
    {
        _point = _model.PointAt(from, applied.From(leg.Start).Values, leg.Start);
        Array.Clear(_sensitivities);
        for (int i = 0; i < _size; i++)
        {
            _sensitivities[(i * _size) + i] = _model.Coordinates[i].Slope(_point[i]);
        }

        foreach (int reading in leg.Restarted)
        {
            _point[reading] = 0;
            _sensitivities[(reading * _size) + reading] = 0;
        }

        if (leg.IsInitial)
        {
            Apply(new CompiledMap.Runner(_model.Equations.Initial)).CopyTo(_sensitivities, 0);
        }

        if (!_equations.Advance(leg, applied, _point, _sensitivities))
        {
            return null;
        }

        double[] jacobian = Apply(_levels);
        double[] to = new double[_size];
        for (int i = 0; i < _size; i++)
        {
            double slope = _model.Coordinates[i].Slope(_point[i]);
            to[i] = _model.Coordinates[i].PositionOf(_point[i]);
            Dense.Scale(jacobian.AsSpan(i * _size, _size), slope > 0 ? 1 / slope : 0);
        }

        if (leg.Reseeding is { } reseeding)
        {
            Reseed(reseeding, to, jacobian);
        }

        return Dense.AreFinite(to) && Dense.AreFinite(jacobian)
            ? new Stage(leg, from[.._size].ToArray(), to, jacobian, Drift(leg), OtherNoise(leg))
            : null;
    }

    /// <exception cref="NoSolutionException">The model cannot be integrated from there.</exception>
    public Stage Require(Leg leg, ReadOnlySpan<double> from, AppliedHistory applied) => Linearise(leg, from, applied)
        ?? throw new NoSolutionException(FormattableString.Invariant(
            $"the model cannot be followed from t = {leg.Start:G6} to {leg.End:G6}: it is too stiff or not finite"));

    /// <summary>Passes the values through a map.</summary>
    /// <returns>Their sensitivities after it.</returns>
    private double[] Apply(CompiledMap.Runner map)
    {
        double[] after = new double[_sensitivities.Length];
        map.At(_point).CopyTo(_point);
        map.AddProduct(_sensitivities, _size, after);
        return after;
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
    private NoiseTerm[] Drift(Leg leg)
    {
        var drift = new NoiseTerm[_drifting.Length];
        for (int i = 0; i < drift.Length; i++)
        {
            (EstimatedParameter parameter, SparseVector direction) = _drifting[i];
            Coordinate coordinate = _model.Coordinates[parameter.Index];
            double step = ProcessVariances.DriftOfPosition(parameter, coordinate, _point[parameter.Index]);
            drift[i] = new NoiseTerm(direction, step * step * (leg.End - leg.Start) / 2);
        }

        return drift;
    }

    /// <summary>The weekday factors' walk, each state's diffusion, and what a reseeding forgets.</summary>
    private NoiseTerm[] OtherNoise(Leg leg)
    {
        double duration = leg.End - leg.Start;
        List<NoiseTerm> noise = new(_weekdays.Length);
        foreach (NoiseTerm term in _weekdays)
        {
            noise.Add(term with { Variance = term.Variance * duration });
        }

        ReadOnlySpan<double> diffusion = _outputs.At(_point)[^_model.Scenario.States.Length..];
        for (int i = 0; i < diffusion.Length; i++)
        {
            double variance = ProcessVariances.OfDiffusion(_model.Coordinates[i], _point[i], diffusion[i], duration);
            if (variance > 0 && double.IsFinite(variance))
            {
                noise.Add(new NoiseTerm(SparseVector.Ones(i), variance));
            }
        }

        if (leg.Reseeding is { } reseeding)
        {
            noise.Add(new NoiseTerm(_model.Outbreak!, ReseedingLimits.SizeVariance));
            noise.AddRange(reseeding.Renewed.Select(each => each.Parameter.PriorTerm));
        }

        return [.. noise];
    }
}

using System.Numerics;
using System.Runtime.CompilerServices;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Simulation.Integration;

namespace EpiMpc.Estimation.Filtering;

/// <summary>
/// Carries the values z over a leg with their sensitivities Z, by dZ/dt = (∂f/∂z) Z. Only the columns of the states and
/// parameters are integrated, since <see cref="DelayTransitions"/> gives the others. One thread uses it.
/// </summary>
internal sealed class VariationalEquations : IDifferentialSystem
{
    /// <summary>The relative tolerance is a tenth of the error that the filter allows a linearisation.</summary>
    private const double Tolerance = 1e-4;

    /// <summary>A wild trial point can be very stiff. Giving up after this is quicker than the integrator's own limit.</summary>
    private const int MostEvaluations = 600_000;

    /// <summary>
    /// The integrator controls each value's relative error. A sensitivity matters only in proportion to its variable, so it is
    /// integrated with this multiple of that variable added. A signed variable gets a constant offset too.
    /// </summary>
    private const double Padding = 8;
    private readonly FilterModel _model;
    private readonly CancellationToken _cancellation;
    private readonly CompiledMap.Runner _rates;
    private readonly DormandPrince _integrator;
    private readonly DelayTransitions _delays;
    private readonly int _size;

    /// <summary>The integrated columns, and as many of zeros as make a row a whole number of vectors.</summary>
    private readonly int _width;
    private readonly double[] _columns;
    private readonly double[] _offsets;
    private double[] _point = [];
    private int _evaluations;

    public VariationalEquations(FilterModel model, CancellationToken cancellation)
    {
        _model = model;
        _cancellation = cancellation;
        _size = model.DynamicSize;
        _width = (model.Names.Length + Vector<double>.Count - 1) / Vector<double>.Count * Vector<double>.Count;
        _rates = new CompiledMap.Runner(model.Equations.Rates);
        _delays = new DelayTransitions(model.Series);
        _columns = new double[_size * _width];
        _offsets = new double[_size];

        // The integrator's vector holds the rows of the padded sensitivities, and then the values.
        _integrator = new DormandPrince(this, _columns.Length + _size, Tolerance)
        {
            Breakpoints = model.Equations.NewBreakpoints(),
            UsesVectors = true,
        };
    }

    /// <summary>Integrates over the leg, in place, stopping wherever a control changes.</summary>
    /// <param name="leg">The time to cover.</param>
    /// <param name="applied">The controls.</param>
    /// <param name="point">The values, the controls and the time.</param>
    /// <param name="sensitivities">Z, by rows. The column of a delay state or reading must start with only its own entry.</param>
    /// <returns>Whether the integrator reached the end.</returns>
    public bool Advance(Leg leg, AppliedHistory applied, double[] point, double[] sensitivities)
    {
        _cancellation.ThrowIfCancellationRequested();
        _point = point;
        _integrator.Restart(leg.Start);
        Pack(sensitivities);
        while (_integrator.Time < leg.End)
        {
            (double[] controls, double until) = applied.From(_integrator.Time);
            controls.CopyTo(point, _size);
            _evaluations = 0;
            if (_integrator.Advance(Math.Min(until, leg.End), _cancellation) != IntegrationOutcome.Done)
            {
                return false;
            }
        }

        Unpack(_integrator.Values);
        point[^1] = leg.End;
        Collect(sensitivities, _delays.Over(Math.Max(leg.End - leg.Start, 0)));
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    void IDifferentialSystem.Rates(double time, ReadOnlySpan<double> values, Span<double> rates)
    {
        // With thousands of variables, one step of the integrator is too long to wait for.
        _cancellation.ThrowIfCancellationRequested();
        Unpack(values);
        _point[^1] = time;
        _rates.At(_point).CopyTo(rates[_columns.Length..]);
        _rates.WriteProduct(_columns, _width, Padding, rates);
        _evaluations++;
        if (_evaluations > MostEvaluations)
        {
            rates[0] = double.NaN;
        }
    }

    void IDifferentialSystem.StepTaken(double start, double end)
    {
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Pack(double[] sensitivities)
    {
        double[] values = _integrator.Values;
        int named = _model.Names.Length;
        for (int i = 0; i < _size; i++)
        {
            values[_columns.Length + i] = _point[i];
            _offsets[i] = _model.Coordinates[i].IsLinear ? 2 * Padding * Math.Abs(_point[i]) : 0;
            double padding = (Padding * _point[i]) + _offsets[i];
            for (int j = 0; j < _width; j++)
            {
                values[(i * _width) + j] = j < named ? sensitivities[(i * _size) + j] + padding : padding;
            }
        }
    }

    /// <summary>Reads the values and the sensitivities, without their padding, from the integrator's vector.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private unsafe void Unpack(ReadOnlySpan<double> packed)
    {
        ReadOnlySpan<double> values = packed.Slice(_columns.Length, _size);
        Span<double> point = _point.AsSpan(0, values.Length);
        ReadOnlySpan<double> offsets = _offsets.AsSpan(0, values.Length);
        nint width = _width;
        fixed (double* source = packed, target = _columns)
        {
            nint entry = 0;
            for (int i = 0; i < values.Length; i++)
            {
                point[i] = values[i];
                var padding = new Vector<double>((Padding * values[i]) + offsets[i]);
                for (nint end = entry + width; entry < end; entry += Vector<double>.Count)
                {
                    (Vector.Load(source + entry) - padding).Store(target + entry);
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Collect(double[] sensitivities, double[][] transitions)
    {
        int size = _size;
        for (int i = 0; i < size; i++)
        {
            _columns.AsSpan(i * _width, _model.Names.Length).CopyTo(sensitivities.AsSpan(i * size));
        }

        for (int series = 0; series < transitions.Length; series++)
        {
            double[] transition = transitions[series];
            int count = _model.Series[series].Waits.Length + 1;
            Span<double> block = sensitivities.AsSpan(_model.Series[series].FirstDelay * (size + 1));
            for (int column = 0; column < count; column++)
            {
                double initial = block[column * (size + 1)];
                for (int row = column; row < count; row++)
                {
                    block[(row * size) + column] = initial * transition[(row * count) + column];
                }
            }
        }
    }
}

using System.Runtime.CompilerServices;

namespace EpiMpc.Simulation;

/// <summary>Ordinary differential equations, and an observer of their solution.</summary>
internal interface IDifferentialSystem
{
    void Rates(double time, ReadOnlySpan<double> values, Span<double> rates);

    /// <summary>Called after each accepted step, while <see cref="DormandPrince.Interpolate"/> covers it.</summary>
    void StepTaken(double start, double end);
}

internal enum IntegrationOutcome
{
    Done,
    NotFinite,
    TooManySteps,
}

/// <summary>
/// The adaptive Runge-Kutta 5(4) pair of Dormand and Prince. Error is controlled relative to each value,
/// so a prevalence of 1e-12 is as accurate as the population beside it.
/// </summary>
internal sealed class DormandPrince
{
    /// <summary>
    /// Steps in one integration, beyond the first of each call. It bounds the work that a stiff model can cause.
    /// </summary>
    public const int MaxSteps = 5_000_000;

    // Relative to the largest value. One that starts from zero has no size of its own yet; any other may decay
    // almost for ever and still grow back.
    private const double NegligibleFromZero = 1e-18;
    private const double Negligible = 1e-100;
    private const double ShortestStep = 1e-13;
    private readonly IDifferentialSystem _system;
    private readonly double _tolerance;
    private readonly int _size;
    private readonly double[] _slopes;
    private readonly double[] _point;
    private readonly double[] _floors;
    private double _step = double.PositiveInfinity;
    private double _largest = 1e-200;
    private int _steps;

    public DormandPrince(IDifferentialSystem system, int size, double tolerance)
    {
        (_system, _size, _tolerance) = (system, size, tolerance);
        _slopes = new double[7 * size];
        _point = new double[size];
        _floors = new double[size];
        Values = new double[size];
    }

    public double Time { get; private set; }

    public double[] Values { get; }

    public void Restart(double time)
    {
        (Time, _step, _largest, _steps) = (time, double.PositiveInfinity, 1e-200, 0);
        Array.Clear(Values);
        Array.Fill(_floors, Negligible);
    }

    /// <summary>Integrates to exactly <paramref name="end"/>. The system may have changed since the last call.</summary>
    public IntegrationOutcome Advance(double end, CancellationToken cancellation)
    {
        double shortest = ShortestStep * Math.Max(end - Time, Math.Abs(end));
        for (int i = 0; i < _size; i++)
        {
            _floors[i] = Values[i] == 0 ? NegligibleFromZero : _floors[i];
        }

        _system.Rates(Time, Values, Slopes(0));
        foreach (double slope in Slopes(0))
        {
            if (!double.IsFinite(slope))
            {
                return IntegrationOutcome.NotFinite;
            }
        }

        for (_steps--; Time < end;)
        {
            cancellation.ThrowIfCancellationRequested();
            if (++_steps > MaxSteps)
            {
                return IntegrationOutcome.TooManySteps;
            }

            bool isLast = Time + (1.01 * _step) >= end;
            double step = isLast ? end - Time : _step;
            double error = TryStep(step);
            if (error <= 1 || (step <= 1.01 * shortest && double.IsFinite(error)))
            {
                Accept(isLast ? end : Time + step);
            }
            else if (step <= 1.01 * shortest)
            {
                return IntegrationOutcome.NotFinite;
            }

            // A step cut short by the end says nothing against the longer one that was planned.
            if (!(isLast && error < 0.5))
            {
                double factor = double.IsFinite(error) ? Math.Clamp(0.9 * Math.Pow(error, -0.2), 0.2, 5) : 0.2;
                _step = Math.Max(step * factor, shortest);
            }
        }

        return IntegrationOutcome.Done;
    }

    /// <summary>The cubic through the ends of the step being reported, at a fraction of its length.</summary>
    public void Interpolate(double step, double fraction, Span<double> values)
    {
        for (int i = 0; i < values.Length; i++)
        {
            double change = _point[i] - Values[i], first = step * _slopes[i], last = step * _slopes[(6 * _size) + i];
            double bend = ((1 - (2 * fraction)) * change) + ((fraction - 1) * first) + (fraction * last);
            values[i] = Values[i] + (fraction * (change + ((fraction - 1) * bend)));
        }
    }

    // The tableau is written out because loops over it took longer than a small model's rates.
    /// <returns>The estimated error in units of the tolerance.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double TryStep(double h)
    {
        Span<double> y = Values, point = _point.AsSpan(0, y.Length);
        Span<double> k1 = Slopes(0), k2 = Slopes(1), k3 = Slopes(2), k4 = Slopes(3), k5 = Slopes(4), k6 = Slopes(5);
        Span<double> k7 = Slopes(6);
        for (int i = 0; i < y.Length; i++)
        {
            point[i] = y[i] + (h / 5 * k1[i]);
        }

        _system.Rates(Time + (h / 5), point, k2);
        for (int i = 0; i < y.Length; i++)
        {
            point[i] = y[i] + (3.0 / 40 * h * k1[i]) + (9.0 / 40 * h * k2[i]);
        }

        _system.Rates(Time + (3.0 / 10 * h), point, k3);
        for (int i = 0; i < y.Length; i++)
        {
            point[i] = y[i] + (h * ((44.0 / 45 * k1[i]) - (56.0 / 15 * k2[i]))) + (32.0 / 9 * h * k3[i]);
        }

        _system.Rates(Time + (4.0 / 5 * h), point, k4);
        for (int i = 0; i < y.Length; i++)
        {
            double earlier = (19372.0 / 6561 * k1[i]) - (25360.0 / 2187 * k2[i]) + (64448.0 / 6561 * k3[i]);
            point[i] = y[i] + (h * earlier) - (212.0 / 729 * h * k4[i]);
        }

        _system.Rates(Time + (8.0 / 9 * h), point, k5);
        for (int i = 0; i < y.Length; i++)
        {
            double earlier = (9017.0 / 3168 * k1[i]) - (355.0 / 33 * k2[i]) + (46732.0 / 5247 * k3[i]) + (49.0 / 176 * k4[i]);
            point[i] = y[i] + (h * earlier) - (5103.0 / 18656 * h * k5[i]);
        }

        _system.Rates(Time + h, point, k6);
        for (int i = 0; i < y.Length; i++)
        {
            double earlier = (35.0 / 384 * k1[i]) + (500.0 / 1113 * k3[i]) + (125.0 / 192 * k4[i]) - (2187.0 / 6784 * k5[i]);
            point[i] = y[i] + (h * earlier) + (11.0 / 84 * h * k6[i]);
        }

        _system.Rates(Time + h, point, k7);
        double worst = 0, nanIfNotFinite = 0;
        for (int i = 0; i < y.Length; i++)
        {
            double error = (71.0 / 57600 * k1[i]) - (71.0 / 16695 * k3[i]) + (71.0 / 1920 * k4[i])
                - (17253.0 / 339200 * k5[i]) + (22.0 / 525 * k6[i]) - (1.0 / 40 * k7[i]);
            double magnitude = Math.Abs(y[i]) + Math.Abs(point[i]) + (_floors[i] * _largest);
            worst = double.MaxNative(worst, Math.Abs(h * error) / magnitude);
            nanIfNotFinite += 0 * (error + point[i] + k2[i]);
        }

        return (worst / _tolerance) + nanIfNotFinite;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Span<double> Slopes(int stage) => _slopes.AsSpan(stage * _size, Values.Length);

    private void Accept(double end)
    {
        _system.StepTaken(Time, end);
        Time = end;
        for (int i = 0; i < _size; i++)
        {
            Values[i] = _point[i];
            _slopes[i] = _slopes[(6 * _size) + i];
            _largest = double.MaxNative(_largest, Math.Abs(_point[i]));
        }
    }
}

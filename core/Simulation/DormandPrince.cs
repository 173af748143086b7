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

    private const double Negligible = 1e-18;
    private const double ShortestStep = 1e-13;
    private readonly IDifferentialSystem _system;
    private readonly double _tolerance;
    private readonly int _size;
    private readonly double[] _slopes;
    private readonly double[] _point;
    private double _step = double.PositiveInfinity;
    private double _largest = 1e-200;
    private int _steps;

    public DormandPrince(IDifferentialSystem system, int size, double tolerance)
    {
        (_system, _size, _tolerance) = (system, size, tolerance);
        _slopes = new double[7 * size];
        _point = new double[size];
        Values = new double[size];
    }

    public double Time { get; private set; }

    public double[] Values { get; }

    private static ReadOnlySpan<double> Nodes => [1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1];

    // The rows of the Butcher tableau, one after another; the last is also the fifth-order solution.
    private static ReadOnlySpan<double> Tableau =>
    [
        1.0 / 5,
        3.0 / 40, 9.0 / 40,
        44.0 / 45, -56.0 / 15, 32.0 / 9,
        19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729,
        9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656,
        35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84,
    ];

    private static ReadOnlySpan<double> ErrorWeights =>
        [71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40];

    public void Restart(double time)
    {
        (Time, _step, _largest, _steps) = (time, double.PositiveInfinity, 1e-200, 0);
        Array.Clear(Values);
    }

    /// <summary>Integrates to exactly <paramref name="end"/>. The system may have changed since the last call.</summary>
    public IntegrationOutcome Advance(double end, CancellationToken cancellation)
    {
        double shortest = ShortestStep * Math.Max(end - Time, Math.Abs(end));
        _system.Rates(Time, Values, _slopes.AsSpan(0, _size));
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

    /// <returns>The estimated error in units of the tolerance.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double TryStep(double step)
    {
        int size = _size;
        double[] slopes = _slopes, point = _point, values = Values;
        for (int stage = 1, row = 0; stage <= 6; row += stage++)
        {
            ReadOnlySpan<double> weights = Tableau.Slice(row, stage);
            for (int i = 0; i < point.Length; i++)
            {
                double slope = 0;
                for (int j = 0; j < weights.Length; j++)
                {
                    slope += weights[j] * slopes[(j * size) + i];
                }

                point[i] = values[i] + (step * slope);
            }

            _system.Rates(Time + (Nodes[stage - 1] * step), point, slopes.AsSpan(stage * size, size));
        }

        double worst = 0;
        for (int i = 0; i < point.Length; i++)
        {
            double error = 0;
            for (int j = 0; j < ErrorWeights.Length; j++)
            {
                error += ErrorWeights[j] * slopes[(j * size) + i];
            }

            // Adding 0 * point turns an overflow into NaN, which an infinite magnitude would hide.
            double magnitude = Math.Abs(values[i]) + Math.Abs(point[i]) + (Negligible * _largest);
            worst = Math.Max(worst, (Math.Abs(step * error) / magnitude) + (0 * point[i]));
        }

        return worst / _tolerance;
    }

    private void Accept(double end)
    {
        _system.StepTaken(Time, end);
        Time = end;
        for (int i = 0; i < _size; i++)
        {
            Values[i] = _point[i];
            _slopes[i] = _slopes[(6 * _size) + i];
            _largest = Math.Max(_largest, Math.Abs(_point[i]));
        }
    }
}

using System.Runtime.CompilerServices;
using EpiMpc.Expressions.Switches;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Simulation.Integration;

/// <summary>Ordinary differential equations, and an observer of their solution.</summary>
internal interface IDifferentialSystem
{
    void Rates(double time, ReadOnlySpan<double> values, Span<double> rates);

    /// <summary>Observes each accepted step, while <see cref="DormandPrince.Interpolate"/> covers it.</summary>
    void StepTaken(double start, double end);
}

internal enum IntegrationOutcome
{
    Done,
    NotFinite,
    TooManySteps,
}

/// <summary>
/// The adaptive Runge-Kutta 5(4) pair of Dormand and Prince (J. Comput. Appl. Math. 6, 1980), with the step size control of
/// Hairer, Nørsett and Wanner (Solving Ordinary Differential Equations I, II.4). Error is controlled relative to each value,
/// so a prevalence of 1e-12 is as accurate as the population beside it.
/// </summary>
internal sealed partial class DormandPrince
{
    /// <summary>
    /// The most steps in one integration, beyond the first of each call. It bounds the work that a stiff model can cause.
    /// </summary>
    public const int MaxSteps = 5_000_000;

    // These floors under the error's scale are relative to the largest value. One that starts from zero has no size of its
    // own yet; any other may decay almost for ever and still grow back.
    private const double NegligibleFromZero = 1e-18;
    private const double Negligible = 1e-100;

    // The largest value starts at this, so that a floor under the error's scale is positive even if every value is zero.
    private const double SmallestScale = 1e-200;

    // A step shorter than this share of the time would be lost in the rounding of the time.
    private const double ShortestStep = 1e-13;

    // A step grows by this factor to reach the end, rather than leave a sliver for another.
    private const double Stretch = 1.01;

    // The next step is h min(LargestGrowth, max(LargestShrinkage, Safety error^(-1/5))), since the error is of order h^5.
    private const double Safety = 0.9;
    private const double LargestGrowth = 5;
    private const double LargestShrinkage = 0.2;
    private const double ErrorExponent = -1.0 / 5;

    // An error below this share of the tolerance shows that the step was not what limited the accuracy.
    private const double SmallError = 0.5;

    // The last stage is at the end of the step, and serves as the first stage of the next.
    private const int Stages = 7;

    private readonly IDifferentialSystem _system;
    private readonly double _tolerance;
    private readonly int _size;
    private readonly double[] _slopes;
    private readonly double[] _point;
    private readonly double[] _floors;
    private readonly double[] _quartics;
    private int _quarticsKnown;
    private double _step = double.PositiveInfinity;
    private double _largest = SmallestScale;
    private int _steps;
    private double _earliest = double.NegativeInfinity;
    private double _latest = double.PositiveInfinity;

    public DormandPrince(IDifferentialSystem system, int size, double tolerance)
    {
        _system = system;
        _size = size;
        _tolerance = tolerance;
        _slopes = new double[Stages * size];
        _point = new double[size];
        _floors = new double[size];
        _quartics = new double[size];
        Values = new double[size];
    }

    public double Time { get; private set; }

    public double[] Values { get; }

    /// <summary>The times that no step may cross; null if the system has none.</summary>
    public Breakpoints? Breakpoints { get; set; }

    /// <summary>What keeps steps short where a rate saturates; null if none does.</summary>
    public SaturationGuard? Guard { get; set; }

    public void Restart(double time)
    {
        Time = time;
        _step = double.PositiveInfinity;
        _largest = SmallestScale;
        _steps = 0;
        StartExplicitly();
        Guard?.Restart();
        Array.Clear(Values);
        Array.Fill(_floors, Negligible);
    }

    /// <summary>Integrates to exactly <paramref name="end"/>. The system may have changed since the last call.</summary>
    public IntegrationOutcome Advance(double end, CancellationToken cancellation)
    {
        if (Breakpoints is null)
        {
            return AdvanceSmoothly(end, cancellation);
        }

        IntegrationOutcome outcome = IntegrationOutcome.Done;
        while (outcome == IntegrationOutcome.Done && Time < end)
        {
            double stop = Breakpoints.NextStop(Time, end);
            if (Breakpoints.HasJumps)
            {
                double inset = Math.Min(2 * SwitchSearch.Resolution * Math.Abs(stop), (stop - Time) / 2);
                _earliest = Time + inset;
                _latest = stop - inset;
            }

            outcome = AdvanceSmoothly(stop, cancellation);
        }

        return outcome;
    }

    /// <summary>The time, kept just inside the present piece, so that a jump at either end is seen from within.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Inside(double time) => double.MinNative(double.MaxNative(time, _earliest), _latest);

    private IntegrationOutcome AdvanceSmoothly(double end, CancellationToken cancellation)
    {
        double shortest = ShortestStep * Math.Max(end - Time, Math.Abs(end));
        for (int i = 0; i < _size; i++)
        {
            _floors[i] = Values[i] == 0 ? NegligibleFromZero : _floors[i];
        }

        _system.Rates(Inside(Time), Values, Slopes(0));
        foreach (double slope in Slopes(0))
        {
            if (!double.IsFinite(slope))
            {
                return IntegrationOutcome.NotFinite;
            }
        }

        // The first step of a call is not counted.
        _steps--;
        while (Time < end)
        {
            cancellation.ThrowIfCancellationRequested();
            if (++_steps > MaxSteps)
            {
                return IntegrationOutcome.TooManySteps;
            }

            if (_steps >= _nextTrial)
            {
                ChooseMethod(end);
            }

            bool isLast = Time + (Stretch * _step) >= end;
            double step = isLast ? end - Time : _step;
            double error = _isStiff ? TryImplicitStep(step) : TryStep(step);
            if (error <= 1 && step > Stretch * shortest && Guard?.SafeShare(Values, _point) is double share and < 1)
            {
                _step = Math.Max(step * share, shortest);
                continue;
            }

            if (error <= 1 || (step <= Stretch * shortest && double.IsFinite(error)))
            {
                Accept(isLast ? end : Time + step);
            }
            else if (step <= Stretch * shortest)
            {
                return IntegrationOutcome.NotFinite;
            }

            // A step cut short by the end says nothing against the longer one that was planned.
            if (!(isLast && error < SmallError))
            {
                double factor = double.IsFinite(error)
                    ? Math.Clamp(Safety * Math.Pow(error, ErrorExponent), LargestShrinkage, LargestGrowth)
                    : LargestShrinkage;
                _step = Math.Max(step * factor, shortest);
            }
        }

        return IntegrationOutcome.Done;
    }

    /// <summary>
    /// Evaluates the step being reported at a fraction of its length. This is the cubic Hermite interpolant with the quartic
    /// term of the pair's dense output (Hairer, Nørsett and Wanner, II.6), so it is of the same order as the error estimate.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Interpolate(double step, double fraction, Span<double> values)
    {
        for (int i = _quarticsKnown; i < values.Length; i++)
        {
            double early = (-12715105075.0 / 11282082432 * Slopes(0)[i]) + (87487479700.0 / 32700410799 * Slopes(2)[i]);
            double middle = (-10690763975.0 / 1880347072 * Slopes(3)[i]) + (701980252875.0 / 199316789632 * Slopes(4)[i]);
            double late = (-1453857185.0 / 822651844 * Slopes(5)[i]) + (69997945.0 / 29380423 * Slopes(6)[i]);

            // An implicit step leaves no inner stages.
            _quartics[i] = _isStiff ? 0 : step * (early + middle + late);
        }

        _quarticsKnown = Math.Max(_quarticsKnown, values.Length);
        for (int i = 0; i < values.Length; i++)
        {
            double change = _point[i] - Values[i];
            double first = step * _slopes[i];
            double last = step * _slopes[((Stages - 1) * _size) + i];
            double bend = ((1 - (2 * fraction)) * change) + ((fraction - 1) * first) + (fraction * last);
            bend += fraction * (fraction - 1) * _quartics[i];
            values[i] = Values[i] + (fraction * (change + ((fraction - 1) * bend)));
        }
    }

    /// <returns>The estimated error in units of the tolerance.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private unsafe double TryStep(double h)
    {
        fixed (double* y = Values, point = _point, slopes = _slopes)
        {
            return UsesVectors ? RunWideStages(h, y, point, slopes) : RunStages(h, y, point, slopes);
        }
    }

    // The tableau is written out, and over pointers, because loops and checks took longer than a small model's rates. Each
    // stage adds the newest slope last, since that is the one which it must wait for.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private unsafe double RunStages(double h, double* y, double* point, double* k1)
    {
        nint size = _size;
        double* k2 = k1 + size;
        double* k3 = k2 + size;
        double* k4 = k3 + size;
        double* k5 = k4 + size;
        double* k6 = k5 + size;
        double* k7 = k6 + size;
        for (nint i = 0; i < size; i++)
        {
            point[i] = double.MultiplyAddEstimate(1.0 / 5 * h, k1[i], y[i]);
        }

        EvaluateStage(Time + (1.0 / 5 * h), point, k2);
        for (nint i = 0; i < size; i++)
        {
            double earlier = 3.0 / 40 * k1[i];
            point[i] = double.MultiplyAddEstimate(9.0 / 40 * h, k2[i], double.MultiplyAddEstimate(h, earlier, y[i]));
        }

        EvaluateStage(Time + (3.0 / 10 * h), point, k3);
        for (nint i = 0; i < size; i++)
        {
            double earlier = (44.0 / 45 * k1[i]) - (56.0 / 15 * k2[i]);
            point[i] = double.MultiplyAddEstimate(32.0 / 9 * h, k3[i], double.MultiplyAddEstimate(h, earlier, y[i]));
        }

        EvaluateStage(Time + (4.0 / 5 * h), point, k4);
        for (nint i = 0; i < size; i++)
        {
            double earlier = (19372.0 / 6561 * k1[i]) - (25360.0 / 2187 * k2[i]) + (64448.0 / 6561 * k3[i]);
            point[i] = double.MultiplyAddEstimate(-212.0 / 729 * h, k4[i], double.MultiplyAddEstimate(h, earlier, y[i]));
        }

        EvaluateStage(Time + (8.0 / 9 * h), point, k5);
        for (nint i = 0; i < size; i++)
        {
            double earlier = (9017.0 / 3168 * k1[i]) - (355.0 / 33 * k2[i]) + (46732.0 / 5247 * k3[i]) + (49.0 / 176 * k4[i]);
            point[i] = double.MultiplyAddEstimate(-5103.0 / 18656 * h, k5[i], double.MultiplyAddEstimate(h, earlier, y[i]));
        }

        EvaluateStage(Time + h, point, k6);
        for (nint i = 0; i < size; i++)
        {
            double earlier = (35.0 / 384 * k1[i]) + (500.0 / 1113 * k3[i]) + (125.0 / 192 * k4[i]) - (2187.0 / 6784 * k5[i]);
            point[i] = double.MultiplyAddEstimate(11.0 / 84 * h, k6[i], double.MultiplyAddEstimate(h, earlier, y[i]));
        }

        EvaluateStage(Time + h, point, k7);
        double worst = 0;
        double nanIfNotFinite = 0;
        for (nint i = 0; i < size; i++)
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
    private unsafe void EvaluateStage(double time, double* point, double* slopes) =>
        _system.Rates(Inside(time), new ReadOnlySpan<double>(point, _size), new Span<double>(slopes, _size));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Span<double> Slopes(int stage) => _slopes.AsSpan(stage * _size, Values.Length);

    private void Accept(double end)
    {
        _quarticsKnown = 0;
        _areRangeQuarticsKnown = false;
        _system.StepTaken(Time, end);
        Time = end;
        if (UsesVectors)
        {
            MoveWide();
            return;
        }

        for (int i = 0; i < _size; i++)
        {
            Values[i] = _point[i];
            _slopes[i] = _slopes[((Stages - 1) * _size) + i];
            _largest = double.MaxNative(_largest, Math.Abs(_point[i]));
        }
    }
}

using System.Runtime.CompilerServices;
using EpiMpc.Expressions.Switches;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Simulation.Integration;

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
    public double ClampToPiece(double time) => double.MinNative(double.MaxNative(time, _earliest), _latest);

    private IntegrationOutcome AdvanceSmoothly(double end, CancellationToken cancellation)
    {
        double shortest = ShortestStep * Math.Max(end - Time, Math.Abs(end));
        for (int i = 0; i < _size; i++)
        {
            _floors[i] = Values[i] == 0 ? NegligibleFromZero : _floors[i];
        }

        _system.Rates(ClampToPiece(Time), Values, Slopes(0));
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
            AcceptInVectors();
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

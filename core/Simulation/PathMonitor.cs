using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Integration;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Simulation;

/// <summary>Looks inside an integrator's steps for the worst moment of each path constraint, and for each peak.</summary>
/// <remarks>
/// A step is sampled at equal distances. Where the samples show a maximum between two of them, successive parabolic
/// interpolation finds it. The step is also sampled wherever one of the <see cref="EventFunctions"/> is zero.
/// </remarks>
internal sealed class PathMonitor
{
    // Within a step each state is a quartic, which the ends of this many parts determine, so they show where a maximum is.
    private const int ChecksPerStep = 4;

    // A maximum is sought if it may exceed the samples by this share of the bound, which is a hundredth of the tolerance.
    private const double NegligibleGain = 1e-5;

    // Each round of the search narrows the spacing by this factor, and the error falls as the spacing's fourth power.
    private const int SearchRounds = 4;
    private const double Narrowing = 4;

    // Each search evaluates the whole model a dozen times. Past this many in a step of a large model, one fine grid serves the
    // rest, and misses a maximum by a thousandth of what the first samples do.
    private const int MostSearches = 10;
    private const int FineChecks = 32 * ChecksPerStep;

    private readonly Scenario _scenario;
    private readonly SimulationModel _model;
    private readonly DormandPrince _integrator;
    private readonly FunctionalTracker? _functionals;
    private readonly KernelRunner _runner;
    private readonly EventLocator? _events;
    private readonly double[] _point;
    private readonly double[] _outputs;
    private readonly double[] _samples;

    // These are the constraints that hold at every moment, and then the peaks, which are numbered on from the constraints.
    private readonly int[] _watched;
    private readonly int[] _averaged;
    private readonly List<int> _unsearched = [];
    private double _start;
    private double _length;
    private bool _arePeaksObserved;

    // This is the time to report. The formulas see one that is just inside the step.
    private double _moment;

    /// <param name="scenario">The model.</param>
    /// <param name="model">Its compiled form, which must have something to watch.</param>
    /// <param name="bind">Gives a kernel the simulator's parameters.</param>
    /// <param name="integrator">The integrator whose steps are watched.</param>
    /// <param name="point">The simulator's point, whose controls are those in force.</param>
    /// <param name="functionals">What takes the peaks.</param>
    public PathMonitor(
        Scenario scenario, SimulationModel model, Func<Kernel, KernelRunner> bind, DormandPrince integrator, double[] point,
        FunctionalTracker? functionals)
    {
        _scenario = scenario;
        _model = model;
        _runner = bind(model.Watched!);
        _events = model.Events is { } events ? new(bind(events), model.EventCount, point, MoveTo) : null;
        _integrator = integrator;
        _point = point;
        _functionals = functionals;
        int paths = scenario.PathConstraints.Length;
        _outputs = new double[(2 * paths) + scenario.Functionals.Length];
        IntervalExcess = new double[paths];
        Monitors = new ConstraintMonitor[paths];
        List<int> watched = [];
        List<int> averaged = [];
        for (int c = 0; c < paths; c++)
        {
            Monitors[c] = new ConstraintMonitor(scenario.PathConstraints[c], model.Sides[c].IsRearranged);
            (model.IsJudgedOnAverage(scenario, c) ? averaged : watched).Add(c);
        }

        for (int f = 0; f < scenario.Functionals.Length; f++)
        {
            if (scenario.Functionals[f].Kind == FunctionalKind.Peak)
            {
                watched.Add(paths + f);
            }
        }

        _watched = [.. watched];
        _averaged = [.. averaged];
        _samples = new double[_watched.Length * (ChecksPerStep + 1)];
    }

    public ConstraintMonitor[] Monitors { get; }

    /// <summary>The largest excess of each constraint since the interval began.</summary>
    public double[] IntervalExcess { get; }

    /// <summary>Both sides of each path constraint and then each functional's operand, at the simulator's point.</summary>
    public ReadOnlySpan<double> Evaluate()
    {
        _runner.Run(_point, _outputs);
        return _outputs;
    }

    /// <summary>Takes the averages of both sides of each mixed constraint, over a stretch that starts at this time.</summary>
    public void ObserveAverages(double time, ReadOnlySpan<double> sides)
    {
        foreach (int c in _averaged)
        {
            int first = 2 * _model.MixedBefore[c];
            Observe(c, time, sides[first], sides[first + 1]);
        }
    }

    /// <summary>Judges the constraints on states alone at the simulator's point.</summary>
    public void ObserveStates(double time)
    {
        ReadOnlySpan<double> sides = Evaluate();
        for (int c = 0; c < Monitors.Length; c++)
        {
            if (!Monitors[c].Constraint.IsMixed)
            {
                Observe(c, time, sides[2 * c], sides[(2 * c) + 1]);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void ObserveStep(double start, double end)
    {
        if (_watched.Length == 0)
        {
            return;
        }

        _start = start;
        _length = end - start;
        for (int check = 0; check <= ChecksPerStep; check++)
        {
            MoveTo((double)check / ChecksPerStep);
            for (int w = 0; w < _watched.Length; w++)
            {
                _samples[(w * (ChecksPerStep + 1)) + check] = Sample(_watched[w]);
            }
        }

        int searches = 0;
        _unsearched.Clear();
        for (int w = 0; w < _watched.Length; w++)
        {
            if (SuspectedMaximum(_watched[w], _samples.AsSpan(w * (ChecksPerStep + 1), ChecksPerStep + 1)) is not { } fraction)
            {
                continue;
            }

            if (_model.IsLarge && ++searches > MostSearches)
            {
                _unsearched.Add(_watched[w]);
            }
            else
            {
                SeekMaximum(_watched[w], fraction);
            }
        }

        for (int check = 1; _unsearched.Count > 0 && check < FineChecks; check++)
        {
            SampleAt(CollectionsMarshal.AsSpan(_unsearched), (double)check / FineChecks);
        }

        foreach (double fraction in _events is null ? [] : _events.Fractions(ChecksPerStep))
        {
            SampleAt(_watched, fraction);
        }
    }

    // The vertex of the parabola through three values a unit apart, from the middle one. It is NaN unless it is a maximum.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double Vertex(double before, double middle, double after)
    {
        double curvature = before - (2 * middle) + after;
        return curvature < 0 ? (before - after) / (2 * curvature) : double.NaN;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double? SuspectedMaximum(int watched, ReadOnlySpan<double> samples)
    {
        int best = 0;
        for (int check = 1; check < samples.Length; check++)
        {
            best = samples[check] > samples[best] ? check : best;
        }

        int middle = Math.Clamp(best, 1, ChecksPerStep - 1);
        double offset = Vertex(samples[middle - 1], samples[middle], samples[middle + 1]);
        double gain = samples[middle] + (offset * (samples[middle + 1] - samples[middle - 1]) / 4) - samples[best];
        double negligible = watched < Monitors.Length ? NegligibleGain * Math.Abs(_outputs[(2 * watched) + 1]) : 0;
        double fraction = (middle + offset) / ChecksPerStep;
        return gain > negligible && fraction is > 0 and < 1 ? fraction : null;
    }

    private void SeekMaximum(int watched, double fraction)
    {
        double spacing = 1.0 / ChecksPerStep;
        for (int round = 0; round < SearchRounds && double.IsFinite(fraction); round++)
        {
            spacing /= Narrowing;
            fraction = Math.Clamp(fraction, spacing, 1 - spacing);
            double offset =
                Vertex(SampleAt(watched, fraction - spacing), SampleAt(watched, fraction), SampleAt(watched, fraction + spacing));
            fraction += Math.Clamp(offset, -Narrowing, Narrowing) * spacing;
        }

        if (fraction is > 0 and < 1)
        {
            SampleAt(watched, fraction);
        }
    }

    private void SampleAt(ReadOnlySpan<int> several, double fraction)
    {
        MoveTo(fraction);
        foreach (int watched in several)
        {
            Sample(watched);
        }
    }

    private double SampleAt(int watched, double fraction)
    {
        MoveTo(fraction);
        return Sample(watched);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void MoveTo(double fraction)
    {
        _integrator.InterpolateRange(_length, fraction, _point.AsSpan(0, _scenario.States.Length), _model.WatchedStates);
        _arePeaksObserved = false;
        _moment = _start + (fraction * _length);
        _point[^1] = _integrator.ClampToPiece(_moment);
        _runner.Run(_point, _outputs);
    }

    // This observes a constraint's excess or a peak's operand at the present point, and returns it.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double Sample(int watched)
    {
        int paths = Monitors.Length;
        if (watched < paths)
        {
            return Observe(watched, _moment, _outputs[2 * watched], _outputs[(2 * watched) + 1]);
        }

        if (!_arePeaksObserved)
        {
            _functionals!.ObservePeaks(_point[^1], _outputs.AsSpan(2 * paths));
            _arePeaksObserved = true;
        }

        return _outputs[paths + watched];
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double Observe(int constraint, double time, double quantity, double bound)
    {
        double excess = Monitors[constraint].Observe(time, quantity, bound);
        if (!double.IsFinite(excess))
        {
            throw Fault();
        }

        IntervalExcess[constraint] = double.MaxNative(IntervalExcess[constraint], excess);
        return excess;
    }

    // Of a large model, the point has only the watched states. The message may quote others, as they were before the step.
    private NoSolutionException Fault()
    {
        (int first, int count) = _model.WatchedStates.GetOffsetAndLength(_scenario.States.Length);
        Array.Copy(_integrator.Values, _point, first);
        _integrator.Values.AsSpan((first + count).._scenario.States.Length).CopyTo(_point.AsSpan(first + count));
        return NumericFault.At(_scenario, _model, _point, isFinal: false);
    }
}

using System.Runtime.CompilerServices;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;
using EpiMpc.Simulation.Noise;
using static EpiMpc.Optimization.Stochastic.StochasticModel;

namespace EpiMpc.Optimization.Stochastic;

/// <summary>One thread's paths, side by side in the lanes of the model's kernels, on a grid of equal intervals.</summary>
internal sealed class PathBundle
{
    // A random number's index keeps this many bits for the interval, which is far more than any grid has.
    private const int IntervalBits = 24;

    private readonly StochasticModel _model;
    private readonly Schedule _plan;
    private readonly KernelRunner _drift;
    private readonly KernelRunner _noise;
    private readonly KernelRunner _byStates;
    private readonly KernelRunner _terminal;
    private readonly KernelRunner _costates;
    private readonly BundleMaximiser _maximiser;
    private readonly double[] _point;
    private readonly double[] _values;
    private readonly double[] _start;
    private readonly double[] _middle;
    private readonly int _size;
    private readonly int _time;
    private double[]? _fit;

    /// <param name="model">The kernels.</param>
    /// <param name="plan">The noise-free plan on the grid. Every search for the best controls starts from it.</param>
    public PathBundle(StochasticModel model, Schedule plan)
    {
        _model = model;
        _plan = plan;
        Step = plan.End / plan.Intervals;
        _size = model.States * Width;
        _time = (model.States + model.Controls) * Width;
        _point = new double[_time + Width + (2 * _size)];
        _values = new double[3 * _size];
        _start = new double[_size];
        _middle = new double[_size];
        Increments = new double[_size];
        double[] parameters = [.. SymbolicModel.ParameterValues(model.Scenario), Step / 2];
        _drift = Bind(model.Drift);
        _noise = Bind(model.Noise);
        _byStates = Bind(model.ByStates);
        _terminal = Bind(model.Terminal);
        _costates = new KernelRunner(model.Basis.Costates);
        _maximiser = new BundleMaximiser(model, Bind(model.ByControls), _point);

        KernelRunner Bind(Kernel kernel)
        {
            var runner = new KernelRunner(kernel);
            runner.SetParameters(parameters);
            return runner;
        }
    }

    public double Step { get; }

    public Span<double> States => _point.AsSpan(0, _size);

    public Span<double> Controls => _point.AsSpan(_size.._time);

    public Span<double> StatesAndControls => _point.AsSpan(0, _time);

    /// <summary>The costates, then their slopes.</summary>
    public Span<double> Adjoints => _point.AsSpan(_time + Width);

    public Span<double> Costates => Adjoints[.._size];

    /// <summary>The increments of the Wiener processes over the coming interval.</summary>
    public double[] Increments { get; }

    public double[] Cost { get; } = new double[Width];

    /// <summary>The part of the cost that the adjoints put down to chance. Its mean is zero, whatever they are.</summary>
    public double[] ControlVariate { get; } = new double[Width];

    /// <summary>The Hamiltonian's slope by each control, its curvature by each, then its value.</summary>
    public ReadOnlySpan<double> ByControls() => _maximiser.Evaluate();

    /// <summary>The Hamiltonian's slope by each state, at a node or between two.</summary>
    public ReadOnlySpan<double> ByStates(double node) => Run(_byStates, node)[.._size];

    /// <summary>Each state's diffusion coefficient.</summary>
    public ReadOnlySpan<double> Noise(double node) => Run(_noise, node)[.._size];

    /// <summary>Adds the terminal cost, and sets the final costates.</summary>
    public void Finish()
    {
        ReadOnlySpan<double> values = Run(_terminal, _plan.Intervals);
        values[.._size].CopyTo(Costates);
        Dense.AddScaled(Cost, 1, values[_size..]);
    }

    public void Start(ReadOnlySpan<double> state)
    {
        for (int i = 0; i < state.Length; i++)
        {
            States.Slice(i * Width, Width).Fill(state[i]);
        }

        Array.Clear(Cost);
        Array.Clear(ControlVariate);
    }

    /// <summary>Sets the adjoints at the present states.</summary>
    public void Evaluate(double[] fit)
    {
        if (fit != _fit)
        {
            _fit = fit;
            _costates.SetParameters(fit);
        }

        _costates.Run(States, Adjoints);
    }

    public void SetTime(double node) => _point.AsSpan(_time, Width).Fill(node * Step);

    public void UsePlan(int interval)
    {
        for (int j = 0; j < _model.Controls; j++)
        {
            Controls.Slice(j * Width, Width).Fill(_plan.Controls[j][interval]);
        }
    }

    /// <summary>
    /// Sets the controls to hold over an interval, given the fit at its end. They maximise the Hamiltonian at the interval's
    /// predicted middle, since its start would be accurate only to first order. The point is left at that middle.
    /// </summary>
    public void Decide(int interval, double[] fit)
    {
        UsePlan(interval);
        Evaluate(fit);
        SetTime(interval);
        _maximiser.Maximise();
        Run(_drift, interval)[.._size].CopyTo(_middle);
        _middle.CopyTo(States);
        Run(_drift, interval + 0.5)[.._size].CopyTo(States);
        Evaluate(fit);
        Dense.AddScaled(Costates, Step / 2, ByStates(interval + 1));
        _middle.CopyTo(States);
        SetTime(interval + 0.5);
        _maximiser.Maximise();
    }

    /// <summary>Sets the controls as <see cref="Decide"/> does, but leaves the states where they are.</summary>
    public void UsePolicy(int interval, double[] fit)
    {
        States.CopyTo(_start);
        Decide(interval, fit);
        _start.CopyTo(States);
    }

    /// <summary>Draws the increments of an interval. Each seed and bundle has paths of its own.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Draw(long seed, int bundle, int interval)
    {
        long first = (((long)bundle << IntervalBits) + interval) * _size;
        double deviation = Math.Sqrt(Step);
        for (int at = 0; at < _size; at += 2)
        {
            (double one, double other) = BrownianPath.Normals(seed, first + at);
            Increments[at] = deviation * one;
            Increments[at + 1] = deviation * other;
        }
    }

    /// <summary>Crosses an interval by the splitting of <see cref="ProcessNoise"/>.</summary>
    public void Advance(int interval, bool hasNoise = true)
    {
        Drift(interval);
        if (hasNoise)
        {
            Diffuse(interval + 0.5);
        }

        Drift(interval + 0.5);
    }

    private void Drift(double node)
    {
        ReadOnlySpan<double> values = Run(_drift, node);
        values[.._size].CopyTo(States);
        Dense.AddScaled(Cost, 1, values[_size..]);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Diffuse(double node)
    {
        ReadOnlySpan<double> terms = Run(_noise, node);
        ReadOnlySpan<double> adjoints = Adjoints;
        Span<double> states = States;
        states.CopyTo(_middle);
        for (int at = 0; at < states.Length; at++)
        {
            double size = terms[at];
            double increment = Increments[at];
            states[at] = Diffusion.Step(states[at], size, terms[_size + at], terms[(2 * _size) + at], increment, Step);
            ControlVariate[at % Width] -= (adjoints[at] * (states[at] - _middle[at]))
                + (0.5 * adjoints[_size + at] * size * size * ((increment * increment) - Step));
        }

        for (int halving = 0; halving < Diffusion.MostBacktracks && !LaneMath.AllFinite(Noise(node)); halving++)
        {
            Diffusion.Backtrack(states, _middle, terms);
        }
    }

    private ReadOnlySpan<double> Run(KernelRunner kernel, double node)
    {
        SetTime(node);
        kernel.Run(_point, _values);
        return _values;
    }
}

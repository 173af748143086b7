using System.Runtime.CompilerServices;
using EpiMpc.Numerics;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// Simulates a task by classical Runge-Kutta steps, and differentiates those very steps in reverse (Hager, Numerische Mathematik
/// 87, 2000). A gradient by all the inputs then costs two or three simulations.
/// </summary>
internal sealed class Shooting
{
    private static readonly ButcherTableau Tableau = ButcherTableau.RK4;

    private readonly ShootingModel _model;
    private readonly Scenario _scenario;
    private readonly int _substeps;
    private readonly int _states;
    private readonly AdjointRunner _rates;
    private readonly AdjointRunner _watched;
    private readonly AdjointRunner _terminal;
    private readonly double[] _stages;
    private readonly double[] _slopes;
    private readonly double[] _adjoint;
    private readonly double[] _nextAdjoint;
    private readonly double[] _inputGradient;
    private readonly bool _watchesStarts;

    // For each `at`, its place among the outputs, or -1 if it is in the past.
    private readonly int[] _atOutputs;

    public Shooting(PlanningTask task, double[] times, int substeps)
    {
        _scenario = task.Scenario;
        _model = ShootingModel.Of(_scenario);
        _substeps = substeps;
        _states = _model.States;
        Times = times;
        Parameters = SymbolicModel.ParameterValues(_scenario);
        _rates = new AdjointRunner(_model.Rates, _states, Parameters);
        _watched = new AdjointRunner(_model.Watched, _states, Parameters);
        _terminal = new AdjointRunner(_model.Terminal, _states, Parameters);

        // One more step than the path has is scratch space for simulations that are not recorded.
        _stages = GC.AllocateUninitializedArray<double>(((Intervals * substeps) + 1) * Tableau.Stages * _states);
        _slopes = new double[_model.Values];
        _adjoint = new double[_model.Values];
        _nextAdjoint = new double[_model.Values];
        _inputGradient = new double[Intervals * _model.Inputs];
        _watchesStarts = Array.Exists(_model.DirectInputs, inputs => inputs.Length > 0) || _model.Ats.Length > 0;
        Path = new ShootingPath(_model, Intervals);
        double[] past = Parameters[_scenario.Parameters.Length..];
        double[] start = [.. task.State, .. _model.Integrals.Select(f => past[f])];
        start.CopyTo(Path.Node(0));
        _atOutputs = [.. _model.Ats.Select((f, a) => OutputOfAt(_scenario.Functionals[f], _model.Excesses + a))];
    }

    public double[] Times { get; }

    public double[] Parameters { get; }

    public int Intervals => Times.Length - 1;

    /// <summary>The path that is recorded for <see cref="Differentiate"/>.</summary>
    public ShootingPath Path { get; }

    /// <summary>The derivatives by an interval's inputs that the last <see cref="Differentiate"/> found.</summary>
    public Span<double> InputGradient(int interval) => _inputGradient.AsSpan(interval * _model.Inputs, _model.Inputs);

    /// <summary>Follows a path's inputs from one of its nodes on.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Simulate(ShootingPath path, int from = 0)
    {
        for (int k = from; k < Intervals; k++)
        {
            Span<double> values = path.Node(k + 1);
            path.Node(k).CopyTo(values);
            path.Inputs(k).CopyTo(_rates.Arguments);
            if (_watchesStarts)
            {
                Watch(path, k, atEnd: false);
            }

            double length = (Times[k + 1] - Times[k]) / _substeps;
            for (int substep = 0; substep < _substeps; substep++)
            {
                int step = path == Path ? (k * _substeps) + substep : Intervals * _substeps;
                Step(step, Times[k] + (substep * length), length, values);
            }

            if (_model.Watched.Outputs > 0)
            {
                Watch(path, k, atEnd: true);
            }
        }

        GatherFunctionals(path);
        _terminal.Evaluate(Times[^1], path.Node(Intervals), path.Outputs.AsSpan(path.FirstTerminal));
    }

    /// <summary>Finds the gradient of a weighted sum of the recorded path's cost and outputs.</summary>
    /// <param name="costWeight">The weight of the cost.</param>
    /// <param name="weights">One for each output. They are changed.</param>
    /// <param name="until">No later node has a weight.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Differentiate(double costWeight, double[] weights, int until)
    {
        Array.Clear(_inputGradient);
        Array.Clear(_adjoint);
        if (until == Intervals)
        {
            DifferentiateEnd(costWeight, weights);
        }

        for (int k = until - 1; k >= 0; k--)
        {
            DifferentiateWatch(k, atEnd: true, weights);
            Path.Inputs(k).CopyTo(_rates.Arguments);
            double length = (Times[k + 1] - Times[k]) / _substeps;
            for (int substep = _substeps - 1; substep >= 0; substep--)
            {
                StepBack((k * _substeps) + substep, Times[k] + (substep * length), length, InputGradient(k));
            }

            DifferentiateWatch(k, atEnd: false, weights);
        }
    }

    /// <summary>The time at one end of an interval, seen from inside it.</summary>
    public double TimeAt(int interval, bool atEnd) =>
        double.Lerp(Times[interval], Times[interval + 1], atEnd ? 1 - ButcherTableau.Inset : ButcherTableau.Inset);

    private int OutputOfAt(Functional at, int output)
    {
        if (at.IsDueBy(Times[0]))
        {
            return _scenario.Past.IsEmpty ? Path.FirstWatched(0, atEnd: false) + output : -1;
        }

        return Path.FirstWatched(Math.Max(0, Grid.NearestNode(Times, at.Time) - 1), atEnd: true) + output;
    }

    private Span<double> Stage(int step, int stage) => _stages.AsSpan(((step * Tableau.Stages) + stage) * _states, _states);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Step(int step, double time, double length, Span<double> values)
    {
        Span<double> start = Stage(step, 0);
        values[.._states].CopyTo(start);
        for (int stage = 0; stage < Tableau.Stages; stage++)
        {
            _rates.Evaluate(time + (Tableau.Nodes[stage] * length), Stage(step, stage), _slopes);
            Dense.AddScaled(values, Tableau.Weights[stage] * length, _slopes);
            if (stage + 1 < Tableau.Stages)
            {
                Span<double> next = Stage(step, stage + 1);
                start.CopyTo(next);
                Dense.AddScaled(next, Tableau.Subdiagonal(stage) * length, _slopes);
            }
        }
    }

    // A stage's slopes enter the step's end with the stage's weight, and the next stage with the tableau's subdiagonal.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void StepBack(int step, double time, double length, Span<double> inputGradient)
    {
        _adjoint.CopyTo(_nextAdjoint, 0);
        Span<double> weights = _rates.Weights;
        for (int stage = Tableau.Stages - 1; stage >= 0; stage--)
        {
            weights.Clear();
            Dense.AddScaled(weights, Tableau.Weights[stage] * length, _nextAdjoint);
            if (stage + 1 < Tableau.Stages)
            {
                Dense.AddScaled(weights[.._states], Tableau.Subdiagonal(stage) * length, _rates.ByStates);
            }

            _rates.Differentiate(time + (Tableau.Nodes[stage] * length), Stage(step, stage));
            Dense.AddScaled(_adjoint.AsSpan(0, _states), 1, _rates.ByStates);
            Dense.AddScaled(inputGradient, 1, _rates.ByArguments);
        }
    }

    private void Watch(ShootingPath path, int interval, bool atEnd)
    {
        path.Inputs(interval).CopyTo(_watched.Arguments);
        Span<double> outputs = path.Outputs.AsSpan(path.FirstWatched(interval, atEnd));
        _watched.Evaluate(TimeAt(interval, atEnd), path.Node(atEnd ? interval + 1 : interval), outputs);
    }

    private void DifferentiateWatch(int interval, bool atEnd, double[] weights)
    {
        ReadOnlySpan<double> atNode = weights.AsSpan(Path.FirstWatched(interval, atEnd), _model.Watched.Outputs);
        if (atNode.ContainsAnyExcept(0))
        {
            atNode.CopyTo(_watched.Weights);
            Path.Inputs(interval).CopyTo(_watched.Arguments);
            _watched.Differentiate(TimeAt(interval, atEnd), Path.Node(atEnd ? interval + 1 : interval));
            Dense.AddScaled(_adjoint.AsSpan(0, _states), 1, _watched.ByStates);
            Dense.AddScaled(InputGradient(interval), 1, _watched.ByArguments);
        }
    }

    private void GatherFunctionals(ShootingPath path)
    {
        foreach ((int p, int f) in _model.Peaks.Index())
        {
            path.Functionals[f] = path.Inputs(0)[_scenario.Controls.Length + p];
        }

        foreach ((int i, int f) in _model.Integrals.Index())
        {
            path.Functionals[f] = path.Node(Intervals)[_states + i];
        }

        foreach ((int a, int f) in _model.Ats.Index())
        {
            path.Functionals[f] = _atOutputs[a] < 0 ? _scenario.Past[f] : path.Outputs[_atOutputs[a]];
        }

        path.Functionals.CopyTo(_terminal.Arguments);
    }

    private void DifferentiateEnd(double costWeight, double[] weights)
    {
        weights.AsSpan(Path.FirstTerminal, _model.TerminalLimits.Length).CopyTo(_terminal.Weights);
        _terminal.Weights[^1] = costWeight;
        Path.Functionals.CopyTo(_terminal.Arguments);
        _terminal.Differentiate(Times[^1], Path.Node(Intervals));
        _terminal.ByStates.CopyTo(_adjoint);
        _adjoint[^1] = costWeight;
        foreach ((int p, int f) in _model.Peaks.Index())
        {
            InputGradient(0)[_scenario.Controls.Length + p] = _terminal.ByArguments[f];
        }

        foreach ((int i, int f) in _model.Integrals.Index())
        {
            _adjoint[_states + i] = _terminal.ByArguments[f];
        }

        foreach ((int a, int f) in _model.Ats.Index().Where(at => _atOutputs[at.Index] >= 0))
        {
            weights[_atOutputs[a]] = _terminal.ByArguments[f];
        }
    }
}

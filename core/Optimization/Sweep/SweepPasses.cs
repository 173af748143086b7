using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Sweep;

/// <summary>The two passes of a sweep: the states forward in time, then the costates backward.</summary>
internal sealed class SweepPasses
{
    private readonly SweepModel _model;
    private readonly CancellationToken _cancellation;
    private readonly SemiImplicitStep _step;
    private readonly KernelRunner _runningCost;
    private readonly KernelRunner _terminal;
    private readonly KernelRunner _adjoint;
    private readonly KernelRunner _slopes;
    private readonly double[] _point;
    private readonly double[] _values;

    public SweepPasses(SweepModel model, CancellationToken cancellation)
    {
        _model = model;
        _cancellation = cancellation;
        _step = new SemiImplicitStep(model);
        SymbolicModel symbols = model.Symbols;
        Hamiltonian hamiltonian = model.Hamiltonian;
        IEnumerable<Term> ownSlopes = symbols.Rates.Zip(symbols.States, (rate, x) => Differentiation.Gradient(rate, [x])[0]);
        _runningCost = model.Compile([symbols.RunningCost]);
        _terminal = model.Compile([symbols.TerminalCost, .. hamiltonian.FinalCostates]);
        _adjoint = model.Compile([.. hamiltonian.StateSlopes, .. ownSlopes]);
        _slopes = model.Compile(hamiltonian.ControlSlopes);
        _point = new double[model.PointLength];
        _values = new double[2 * model.States];
    }

    /// <summary>Fills in the path from its controls.</summary>
    /// <returns>Null, or where a value stopped being finite.</returns>
    public NoSolutionException? Run(SweepPath path) => Forward(path) ?? Backward(path);

    private NoSolutionException? Forward(SweepPath path)
    {
        int states = _model.States;
        for (int i = 0; i < states; i++)
        {
            _point[i] = _model.Scenario.States[i].InitialValue;
            path.States[i] = _point[i];
        }

        double cost = 0;
        double step = path.Step;
        for (int k = 0; k < path.Intervals; k++)
        {
            _cancellation.ThrowIfCancellationRequested();
            path.ControlsAt(k).CopyTo(_point.AsSpan(states));
            _point[_model.TimeIndex] = path.Middle(k);
            bool isFinite = _step.TryAdvance(_point, step);
            _runningCost.Run(_point, _values);
            cost += step * _values[0];
            if (!isFinite || !double.IsFinite(cost))
            {
                return ModelFault(isFinal: false);
            }

            _point.AsSpan(0, states).CopyTo(path.StatesAt(k + 1));
        }

        _point[_model.TimeIndex] = _model.Scenario.Horizon!.Max;
        _terminal.Run(_point, _values);
        path.Cost = cost + _values[0];
        _values.AsSpan(1, states).CopyTo(path.CostatesAt(path.Intervals));
        return double.IsFinite(path.Cost) ? null : ModelFault(isFinal: true);
    }

    // Like a state, a costate takes its own decay implicitly, so that a fast rate cannot make it oscillate:
    // p(k) = p(k + 1) + h dH/dx / (1 + h max(0, -df/dx)), where df/dx is the slope of its own state's rate.
    private NoSolutionException? Backward(SweepPath path)
    {
        Scenario scenario = _model.Scenario;
        int states = _model.States;
        double step = path.Step;
        for (int k = path.Intervals - 1; k >= 0; k--)
        {
            _cancellation.ThrowIfCancellationRequested();
            Span<double> costates = path.CostatesAt(k);
            Span<double> slopes = path.SlopesAt(k);
            path.CostatesAt(k + 1).CopyTo(costates);
            path.CopyPoint(k, _point);
            _adjoint.Run(_point, _values);
            for (int i = 0; i < states; i++)
            {
                costates[i] += step * _values[i] / (1 + (step * Math.Max(0, -_values[states + i])));
                if (!double.IsFinite(costates[i]))
                {
                    return DerivativeFault(scenario.States[i].Rate, scenario.States[i].Name);
                }
            }

            costates.CopyTo(_point.AsSpan(_model.TimeIndex + 1));
            _slopes.Run(_point, slopes);
            for (int j = 0; j < slopes.Length; j++)
            {
                if (!double.IsFinite(slopes[j]))
                {
                    return DerivativeFault(scenario.RunningCost ?? scenario.TerminalCost!, scenario.Controls[j].Name);
                }
            }
        }

        return null;
    }

    private NoSolutionException ModelFault(bool isFinal) => NumericFault.At(
        _model.Scenario, SimulationModel.Of(_model.Scenario), _point.AsSpan(0, _model.TimeIndex + 1), isFinal);

    private NoSolutionException DerivativeFault(Formula place, string name) => SweepApplicability.Failure(
        _model.Scenario, place.Line,
        $"the Hamiltonian's derivative by '{name}' is not finite at t = {_point[_model.TimeIndex]:G6}");
}

using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.SecondOrder;
using EpiMpc.Analysis.Switching;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;
using MathNet.Numerics.LinearAlgebra;
using static EpiMpc.Analysis.SecondOrder.Matrices;

namespace EpiMpc.Analysis.Sensitivity;

/// <summary>
/// How a plan with smooth controls moves with each parameter: the optimum of its second variation, by a Riccati sweep
/// backwards and its feedback forwards. These are the neighbouring extremals of Bryson and Ho,
/// Applied Optimal Control, chapter 6.
/// </summary>
internal sealed class NeighbouringOptima
{
    // Each interval takes dense products of this size, so a larger problem would take minutes.
    private const int MaxVariables = 100;

    // Active limits are held by a quadratic penalty of this weight, which leaves the other terms seven digits.
    private const double Stiffness = 1e9;

    private readonly SwitchingModel _model;
    private readonly Plan _plan;
    private readonly ImmutableArray<ImmutableArray<Arc>> _arcs;
    private readonly ActiveSet _activeSet;
    private readonly SecondVariation _variation;

    private NeighbouringOptima(
        Scenario scenario, Plan plan, ImmutableArray<ImmutableArray<Arc>> arcs, ActiveSet activeSet,
        CancellationToken cancellation)
    {
        _model = new SwitchingModel(scenario);
        _plan = plan;
        _arcs = arcs;
        _activeSet = activeSet;
        _variation = new SecondVariation(_model, plan, activeSet, withParameters: true);
        JunctionSlack?[][] slacks =
        [
            .. arcs.Select((ofControl, j) =>
                ofControl.Skip(1).Select((_, a) => JunctionSlack.Of(_model, plan.Schedule, arcs, j, a)).ToArray()),
        ];
        HashSet<int> watched = [.. slacks.SelectMany(ofControl => ofControl).SelectMany(slack => slack?.Intervals ?? [])];

        (Matrix<double> value, Matrix<double>[] gains) = Backward(cancellation);
        Matrix<double> change = Start(value);
        Vector<double> stretch = change.Row(TimeScaleRow);
        Dictionary<int, Matrix<double>> changes = [];
        int last = watched.DefaultIfEmpty(-1).Max();
        for (int k = 0; k <= last; k++)
        {
            cancellation.ThrowIfCancellationRequested();
            Matrix<double> half = Exponential(Length(k) / 2 * _variation.Along(k).Rates);
            Matrix<double> middle = half * change.Stack(gains[k] * change);
            change = (half * middle).SubMatrix(0, change.RowCount, 0, change.ColumnCount);
            if (watched.Contains(k))
            {
                changes[k] = middle;
            }
        }

        FinalTime = plan.Schedule.End * stretch;
        Junctions = [.. slacks.Select(ofControl => ofControl.Select(one => one?.Shift(_variation, changes, stretch)).ToArray())];
    }

    /// <summary>The derivative by each parameter.</summary>
    public Vector<double> FinalTime { get; }

    /// <summary>For each control and junction, the derivative by each parameter, if it can be trusted.</summary>
    public Vector<double>?[][] Junctions { get; }

    private int TimeScaleRow => _plan.States.Length + 1;

    public static NeighbouringOptima? Of(
        Scenario scenario, Plan plan, ImmutableArray<ImmutableArray<Arc>> arcs, ActiveSet activeSet,
        CancellationToken cancellation) =>
        scenario.Parameters.IsEmpty || scenario.States.Length + arcs.Length + scenario.Parameters.Length > MaxVariables
            ? null
            : new NeighbouringOptima(scenario, plan, arcs, activeSet, cancellation);

    private double Length(int k) => (_plan.Schedule.Times[k + 1] - _plan.Schedule.Times[k]) / _plan.Schedule.End;

    private (Matrix<double> Value, Matrix<double>[] Gains) Backward(CancellationToken cancellation)
    {
        int[] states = [.. Enumerable.Range(0, _variation.StateCount)];
        int[] controls = [.. Enumerable.Range(states.Length, _arcs.Length)];
        var gains = new Matrix<double>[_plan.Schedule.Intervals];
        (Matrix<double> value, Matrix<double> terminal) = _variation.AtEnd();
        value += Penalty(terminal, c => _activeSet.OfTerminal(c) == LimitStatus.StronglyActive, Stiffness);
        for (int k = gains.Length - 1; k >= 0; k--)
        {
            cancellation.ThrowIfCancellationRequested();
            double time = (_plan.Schedule.Times[k] + _plan.Schedule.Times[k + 1]) / 2;
            Arc[] now = [.. _arcs.Select(ofControl => ofControl.First(arc => arc.End >= time))];
            (Matrix<double> hessian, Matrix<double> rates, Matrix<double> path, Matrix<double> bounds) = _variation.Along(k);
            hessian += Penalty(bounds, row => now[row / 2].Kind == (row % 2 == 0 ? ArcKind.Min : ArcKind.Max), Stiffness)
                + Penalty(path, c => IsHeld(c, isMixed: true), Stiffness);
            value += Penalty(path, c => IsHeld(c, isMixed: false), Stiffness * Length(k));
            value = StepBack(value, Exponential(Length(k) / 2 * rates), Length(k) * hessian);
            gains[k] = Eliminate(value, states, controls);

            bool IsHeld(int c, bool isMixed) => _model.Scenario.PathConstraints[c].IsMixed == isMixed
                && (now.Any(arc => arc.Constraint == c) || _activeSet.OfPath(c, k) == LimitStatus.StronglyActive);
        }

        return (Part(value, states, states), gains);
    }

    /// <summary>The change in the variables at the start, with a column for each parameter.</summary>
    private Matrix<double> Start(Matrix<double> value)
    {
        Term[] parameters = _model.Terms.Parameters;
        Term[] moved =
            [.. _model.InitialStates, _model.Graph.Zero, 1 / _plan.Schedule.End * _model.FinalTime(_activeSet), .. parameters];
        double[] slopes = new Interpreter([.. Differentiation.Jacobian(moved, parameters).Cast<Term>()], parameters)
            .Evaluate(SymbolicModel.ParameterValues(_model.Scenario));
        Matrix<double> change = CreateMatrix.Dense(
            moved.Length, parameters.Length, (i, p) => slopes[(i * parameters.Length) + p] / _variation.Sizes[i]);
        if (_activeSet.IsFinalTimeInterior)
        {
            change.SetRow(TimeScaleRow, -value.Row(TimeScaleRow) * change / value[TimeScaleRow, TimeScaleRow]);
        }

        return change;
    }
}

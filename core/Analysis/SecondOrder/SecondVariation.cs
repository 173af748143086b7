using EpiMpc.Analysis.Sensitivity;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using MathNet.Numerics.LinearAlgebra;

namespace EpiMpc.Analysis.SecondOrder;

/// <summary>
/// The problem to second order about a plan, in variables of size 1: the states, then the controls. A free final time adds
/// two states, the time and the factor by which the whole plan is stretched.
/// </summary>
internal sealed class SecondVariation
{
    private readonly Plan _plan;
    private readonly double[] _parameters;
    private readonly double[] _sizes;
    private readonly double _costSize;
    private readonly Interpreter _along;
    private readonly Interpreter _atEnd;

    public SecondVariation(Scenario scenario, Plan plan, BindingSet binding)
    {
        (_plan, _parameters, _costSize) = (plan, SymbolicModel.ParameterValues(scenario), binding.CostSize);
        var model = new SymbolicModel(scenario);
        ExpressionGraph graph = model.Graph;
        Term stretch = graph.Variable();
        Term[] prices = graph.Variables(scenario.PathConstraints.Length), path = [.. scenario.PathConstraints.Select(model.Excess)];
        Term[] terminal = [.. scenario.TerminalConstraints.Select(model.Excess)];
        var hamiltonian = new Hamiltonian(model, -graph.Dot(prices, path));
        bool isFree = binding.IsFinalTimeInterior;
        Term[] variables = isFree ? [.. model.States, model.Time, stretch, .. model.Controls] : [.. model.States, .. model.Controls];
        _sizes = isFree
            ? [.. binding.StateSizes, plan.Schedule.End, 1, .. binding.ControlSizes]
            : [.. binding.StateSizes, .. binding.ControlSizes];
        StateCount = variables.Length - model.Controls.Length;

        Term[] rates = [.. model.Rates.Select(rate => stretch * rate), .. isFree ? [stretch] : Array.Empty<Term>()];
        rates = [.. rates, .. Enumerable.Repeat(graph.Zero, variables.Length - rates.Length)];
        Term final = model.TerminalCost + graph.Dot([.. plan.TerminalMultipliers.Select(graph.Constant)], terminal);
        Term[] inputs = [.. model.States, .. hamiltonian.Costates, .. model.Controls, .. prices, model.Time, stretch, .. model.Parameters];
        _along = Slopes([.. Differentiation.Gradient(-stretch * hamiltonian.Value, variables), .. rates, .. path]);
        _atEnd = Slopes([.. Differentiation.Gradient(final, variables), .. terminal]);

        Interpreter Slopes(Term[] terms) => new([.. Differentiation.Jacobian(terms, variables).Cast<Term>()], inputs);
    }

    public int StateCount { get; }

    /// <summary>In the middle of an interval, per duration of the plan. Each constraint has a row of length 1.</summary>
    public (Matrix<double> Hessian, Matrix<double> Rates, Matrix<double> Constraints) Along(int interval)
    {
        int size = _sizes.Length;
        double duration = _plan.Schedule.End;
        Matrix<double> slopes = Evaluate(_along, interval, 0.5);
        return (
            Block(slopes, 0, size, i => _sizes[i] * duration / _costSize),
            Block(slopes, size, size, i => duration / _sizes[i]),
            Constraints(slopes, 2 * size));
    }

    public (Matrix<double> Hessian, Matrix<double> Constraints) AtEnd()
    {
        Matrix<double> slopes = Evaluate(_atEnd, _plan.Schedule.Intervals - 1, 1);
        return (Block(slopes, 0, _sizes.Length, i => _sizes[i] / _costSize), Constraints(slopes, _sizes.Length));
    }

    private static Matrix<double> Block(Matrix<double> slopes, int first, int rows, Func<int, double> factor) =>
        CreateMatrix.Dense(rows, slopes.ColumnCount, (i, j) => factor(i) * slopes[first + i, j]);

    private static Matrix<double> Constraints(Matrix<double> slopes, int first)
    {
        Vector<double> lengths = slopes.RowNorms(2);
        return Block(slopes, first, slopes.RowCount - first, i => lengths[first + i] > 0 ? 1 / lengths[first + i] : 0);
    }

    private Matrix<double> Evaluate(Interpreter slopes, int k, double fraction)
    {
        double[] values = slopes.Evaluate(
        [
            .. _plan.States.Concat(_plan.Costates).Select(series => double.Lerp(series[k], series[k + 1], fraction)),
            .. _plan.Schedule.Controls.Concat(_plan.PathMultipliers).Select(series => series[k]),
            double.Lerp(_plan.Schedule.Times[k], _plan.Schedule.Times[k + 1], fraction), 1, .. _parameters,
        ]);
        int size = _sizes.Length;
        return CreateMatrix.Dense(values.Length / size, size, (i, j) => values[(i * size) + j] * _sizes[j]);
    }
}

using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.Switching;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;
using MathNet.Numerics.LinearAlgebra;

namespace EpiMpc.Analysis.SecondOrder;

/// <summary>
/// The problem to second order about a plan, in variables of size 1: the states, then the controls. A free final time adds
/// two states, the time and the factor by which the whole plan is stretched. The parameters may follow those two as states too.
/// </summary>
internal sealed class SecondVariation
{
    private readonly Plan _plan;
    private readonly double[] _parameters;
    private readonly Term[] _variables;
    private readonly Term[] _inputs;
    private readonly double _costSize;
    private readonly Interpreter _along;
    private readonly Interpreter _atEnd;

    public SecondVariation(SwitchingModel switching, Plan plan, ActiveSet activeSet, bool withParameters)
    {
        Scenario scenario = switching.Scenario;
        SymbolicModel model = switching.Terms;
        ExpressionGraph graph = switching.Graph;
        _plan = plan;
        _parameters = SymbolicModel.ParameterValues(scenario);
        _costSize = activeSet.CostSize;
        Term stretch = graph.Variable();
        Term[] path = [.. scenario.PathConstraints.Select(model.Excess)];
        Term[] multipliers = graph.Variables(path.Length);
        Term[] terminal = [.. scenario.TerminalConstraints.Select(model.Excess)];
        Term[] boundMultipliers = graph.Variables(model.Controls.Length);
        var hamiltonian = new Hamiltonian(model, -graph.Dot(multipliers, path) - switching.AdjoinedBounds(boundMultipliers));

        bool stretches = withParameters || activeSet.IsFinalTimeInterior;
        (Term Variable, double Size)[] variables =
        [
            .. model.States.Zip(activeSet.StateSizes),
            .. new[] { (model.Time, plan.Schedule.End), (stretch, 1) }.Where(_ => stretches),
            .. model.Parameters.Zip(_parameters.Select(value => value == 0 ? 1 : Math.Abs(value))).Where(_ => withParameters),
            .. model.Controls.Zip(activeSet.ControlSizes),
        ];
        _variables = [.. variables.Select(pair => pair.Variable)];
        Sizes = [.. variables.Select(pair => pair.Size)];
        _inputs =
        [
            .. model.States, .. hamiltonian.Costates, .. model.Controls, .. multipliers, .. boundMultipliers,
            model.Time, stretch, .. model.Parameters,
        ];
        StateCount = variables.Length - model.Controls.Length;

        IEnumerable<Term> rates = _variables.Select(RateOf);
        Term final = model.TerminalCost + graph.Dot([.. plan.TerminalMultipliers.Select(graph.Constant)], terminal);
        _along = Slopes(
            [.. Differentiation.Gradient(-stretch * hamiltonian.Value, _variables), .. rates, .. path, .. switching.Bounds]);
        _atEnd = Slopes([.. Differentiation.Gradient(final, _variables), .. terminal]);

        Term RateOf(Term variable, int i)
        {
            if (i < model.Rates.Length)
            {
                return stretch * model.Rates[i];
            }

            return variable == model.Time ? stretch : graph.Zero;
        }
    }

    /// <summary>How many variables are not controls.</summary>
    public int StateCount { get; }

    public double[] Sizes { get; }

    /// <summary>The terms in the middle of an interval, per duration of the plan. Each limit's row has length 1.</summary>
    public (Matrix<double> Hessian, Matrix<double> Rates, Matrix<double> Constraints, Matrix<double> Bounds) Along(int interval)
    {
        int size = Sizes.Length;
        int paths = _plan.PathMultipliers.Length;
        double duration = _plan.Schedule.End;
        Matrix<double> slopes = Evaluate(_along, interval, 0.5);
        Matrix<double> limits = Constraints(slopes, 2 * size);
        return (
            Block(slopes, 0, size, i => Sizes[i] * duration / _costSize),
            Block(slopes, size, size, i => duration / Sizes[i]),
            Block(limits, 0, paths, _ => 1),
            Block(limits, paths, limits.RowCount - paths, _ => 1));
    }

    /// <summary>A term's value and gradient in the middle of any interval.</summary>
    public Func<int, (double Value, Vector<double> Gradient)> Probe(Term term)
    {
        Interpreter value = new([term], _inputs);
        Interpreter slopes = Slopes([term]);
        return interval => (value.Evaluate(Point(interval, 0.5))[0], Evaluate(slopes, interval, 0.5).Row(0));
    }

    public (Matrix<double> Hessian, Matrix<double> Constraints) AtEnd()
    {
        Matrix<double> slopes = Evaluate(_atEnd, _plan.Schedule.Intervals - 1, 1);
        return (Block(slopes, 0, Sizes.Length, i => Sizes[i] / _costSize), Constraints(slopes, Sizes.Length));
    }

    private static Matrix<double> Block(Matrix<double> slopes, int first, int rows, Func<int, double> factor) =>
        CreateMatrix.Dense(rows, slopes.ColumnCount, (i, j) => factor(i) * slopes[first + i, j]);

    private static Matrix<double> Constraints(Matrix<double> slopes, int first)
    {
        Vector<double> lengths = slopes.RowNorms(2);
        return Block(slopes, first, slopes.RowCount - first, i => lengths[first + i] > 0 ? 1 / lengths[first + i] : 0);
    }

    private Interpreter Slopes(Term[] terms) => new([.. Differentiation.Jacobian(terms, _variables).Cast<Term>()], _inputs);

    private double[] Point(int k, double fraction) =>
    [
        .. _plan.States.Concat(_plan.Costates).Select(series => double.Lerp(series[k], series[k + 1], fraction)),
        .. _plan.Schedule.Controls.Concat(_plan.PathMultipliers).Concat(_plan.SwitchingFunctions).Select(series => series[k]),
        double.Lerp(_plan.Schedule.Times[k], _plan.Schedule.Times[k + 1], fraction), 1, .. _parameters,
    ];

    private Matrix<double> Evaluate(Interpreter slopes, int interval, double fraction)
    {
        double[] values = slopes.Evaluate(Point(interval, fraction));
        int size = Sizes.Length;
        return CreateMatrix.Dense(values.Length / size, size, (i, j) => values[(i * size) + j] * Sizes[j]);
    }
}

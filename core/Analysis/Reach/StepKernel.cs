using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Reach;

/// <summary>
/// Compiled code that places a state on the grid, tests it against the constraints and takes one RK4 step from it, for many
/// states at once. It reads the states, the controls and the step's length in cells, a row of <see cref="Lanes"/> each.
/// </summary>
internal sealed class StepKernel
{
    /// <summary>The states in a batch. Several vectors of them spread the cost of each call of the kernel.</summary>
    public const int Lanes = 32;

    // This is a tenth of the share by which a constraint may be passed and still count as met.
    private const double PathTolerance = 1e-4;

    // A bound of zero may still be passed by this much, which is rounding.
    private const double MinPathTolerance = 1e-12;

    private readonly ReachModel _model;
    private readonly Kernel _kernel;

    /// <summary>Equalities that must be widened count as met within <paramref name="nearness"/> cells.</summary>
    public StepKernel(ReachModel model, ReachGrid grid, double nearness)
    {
        _model = model;
        Grid = grid;
        SymbolicModel symbols = model.Symbols;
        ExpressionGraph graph = symbols.Graph;
        Term cells = graph.Variable();
        Term duration = cells / StepRate();
        var flow = new SymbolicFlow(symbols.Time, symbols.States, [.. model.Rates, .. model.Controls], model.Controls.Length);
        Term[] stepped = flow.Step(ButcherTableau.RK4, duration);
        Term[] target = [.. model.Scenario.TerminalConstraints.SelectMany(constraint => OnGrid(constraint, nearness))];
        Term broken = model.Scenario.PathConstraints
            .Select(constraint => symbols.Excess(constraint) - Tolerance(constraint))
            .Select(side => graph.Substitute([side], symbols.Controls, model.Controls)[0])
            .DefaultIfEmpty(graph.Zero).Aggregate(Larger);
        Term[] positions = [.. grid.Axes.Select((axis, d) => axis.PositionOf(symbols.States[d]))];

        var source = new KernelSource(graph, symbols.Parameters);
        source.Read([.. symbols.States, .. symbols.Controls, cells], new Slot(0, 0), Lanes);
        source.Write([.. stepped, duration, broken, .. positions, .. target], new Slot(1, 0), Lanes);
        _kernel = new Kernel(source, Lanes);
        DurationRow = stepped.Length;
        Rows = source.Outputs.Count;
    }

    public ReachGrid Grid { get; }

    /// <summary>The rows before it are the next state and the mean controls.</summary>
    public int DurationRow { get; }

    /// <summary>This row is positive where a path constraint is broken.</summary>
    public int PathRow => DurationRow + 1;

    public int PositionRow => PathRow + 1;

    /// <summary>This row and all later ones are at most zero in the target.</summary>
    public int TargetRow => PositionRow + Grid.Axes.Length;

    public int Rows { get; }

    public KernelRunner NewRunner()
    {
        var runner = new KernelRunner(_kernel);
        runner.SetParameters(_model.Parameters);
        return runner;
    }

    private static Term Larger(Term left, Term right) => left.Apply(Operation.Max, right);

    /// <summary>Steps per unit of time: one a cell, enough for RK4 to be stable, and never fewer than a floor.</summary>
    private Term StepRate()
    {
        Term[] states = _model.Symbols.States;
        Term[,] slopes = Differentiation.Jacobian(_model.Rates, states);
        Term rate = _model.Symbols.Graph.Constant(Grid.Axes[0].Points / _model.Horizon);
        for (int d = 0; d < states.Length; d++)
        {
            Term crossing = _model.Rates[d].Apply(Operation.Abs) / Grid.Axes[d].CellWidthAt(states[d]);
            rate = Larger(rate, Larger(crossing, slopes[d, d].Apply(Operation.Abs)));
        }

        return rate;
    }

    private IEnumerable<Term> OnGrid(Constraint constraint, double nearness)
    {
        Term[] states = _model.Symbols.States;
        Term[] sides = _model.Sides(constraint);
        if (constraint.Relation != Relation.Equal || !_model.WidensEqualities)
        {
            return sides;
        }

        Term cell = Differentiation.Gradient(sides[0], states)
            .Select((slope, d) => slope.Apply(Operation.Abs) * Grid.Axes[d].CellWidthAt(states[d])).Aggregate((a, b) => a + b);
        return sides.Select(side => side - (nearness * cell));
    }

    private Term Tolerance(Constraint constraint) => Larger(
        PathTolerance * _model.Symbols.Import(constraint.Bound).Apply(Operation.Abs),
        _model.Symbols.Graph.Constant(MinPathTolerance));
}

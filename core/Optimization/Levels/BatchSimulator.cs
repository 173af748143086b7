using System.Collections.Immutable;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Levels;

/// <summary>Advances partial plans through a stage with Runge-Kutta steps of fixed length, one plan to a SIMD lane.</summary>
internal sealed class BatchSimulator
{
    private const int Width = BatchModel.Lanes;

    // A step stays this share of its length inside its ends, so that it sees one side only of a jump in time.
    private const double Inset = ButcherTableau.Inset;

    private readonly PlanningTask _task;
    private readonly SearchGrid _grid;
    private readonly KernelRunner _step;
    private readonly KernelRunner _terminal;
    private readonly double[] _rows;
    private readonly double[] _outputs;
    private readonly double[] _inputs;
    private readonly ImmutableArray<Functional> _functionals;
    private readonly int _controls;

    public BatchSimulator(PlanningTask task, SearchGrid grid)
    {
        Model = BatchModel.Of(task.Scenario);
        double[] parameters = SymbolicModel.ParameterValues(task.Scenario);
        _task = task;
        _grid = grid;
        _step = new KernelRunner(Model.Step);
        _step.SetParameters(parameters);
        _terminal = new KernelRunner(Model.Terminal);
        _terminal.SetParameters(parameters);
        _functionals = task.Scenario.Functionals;
        _controls = task.Scenario.Controls.Length;
        NodeLayout layout = Layout(varied: 0);
        _rows = new double[Width * layout.FirstValue];
        _outputs = new double[Width * ((3 * layout.FirstValue) + task.Scenario.TerminalConstraints.Length)];
        _inputs = new double[Width * (_controls + 2)];
    }

    public BatchModel Model { get; }

    /// <summary>The longest step.</summary>
    public double StepLength { get; set; }

    /// <summary>Takes the place of the classical step, if it is set.</summary>
    public ImplicitBatchStep? Implicit { get; set; }

    /// <summary>The time that a step takes, in the unit of <see cref="BatchModel.Operations"/>.</summary>
    public double StepCost => (double)Model.Operations * (Implicit is null ? 1 : ImplicitBatchStep.RelativeCost);

    public NodeLayout Layout(int varied) =>
        new(_task.State.Length + _functionals.Length, _task.Scenario.PathConstraints.Length, varied);

    /// <summary>The partial plan of no length.</summary>
    public double[] Root(ControlChoices[] varied)
    {
        NodeLayout layout = Layout(varied.Length);
        double[] root = new double[layout.Length];
        _task.State.CopyTo(root);
        ImmutableArray<double> past = _task.Scenario.Past;
        for (int f = 0; f < _functionals.Length; f++)
        {
            root[_task.State.Length + f] = past.IsEmpty ? _functionals[f].WithoutPast : past[f];
        }

        for (int v = 0; v < varied.Length; v++)
        {
            root[layout.FirstValue + v] = varied[v].First.Value;
        }

        return root;
    }

    /// <param name="nodes">They stand at the start of the stage with its choices made, and are moved to its end.</param>
    /// <param name="stage">Which stage.</param>
    /// <param name="varied">The controls that the nodes set.</param>
    /// <param name="reference">The other controls, on the grid's intervals.</param>
    /// <param name="merit">Measures the violations.</param>
    /// <param name="cancellation">Stops the simulation.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Advance(
        Generation nodes, int stage, ControlChoices[] varied, Schedule reference, Merit merit, CancellationToken cancellation)
    {
        for (int first = 0; first < nodes.Count; first += Width)
        {
            cancellation.ThrowIfCancellationRequested();
            Load(nodes, first);
            for (int k = _grid.FirstIntervals[stage]; k < _grid.FirstIntervals[stage + 1]; k++)
            {
                SetControls(nodes, first, varied, reference, k, isFirst: k == _grid.FirstIntervals[stage]);
                double length = _grid.Times[k + 1] - _grid.Times[k];
                int steps = Math.Max(1, (int)Math.Ceiling((length / StepLength) - Inset));
                for (int step = 0; step < steps; step++)
                {
                    Step(nodes.Layout, _grid.Times[k] + (step * length / steps), length / steps, merit);
                }
            }

            Store(nodes, first);
        }
    }

    /// <summary>The states and functionals at the end of each stage, under controls on the grid's intervals.</summary>
    public List<double[]> StageEnds(Schedule controls, Merit merit, CancellationToken cancellation)
    {
        using var nodes = new Generation(Layout(varied: 0));
        nodes.Add(Root([]));
        List<double[]> ends = [];
        for (int stage = 0; stage < _grid.Stages; stage++)
        {
            Advance(nodes, stage, [], controls, merit, cancellation);
            ends.Add([.. nodes[0][..nodes.Layout.States]]);
        }

        return ends;
    }

    /// <summary>Writes each node's terminal cost, and the price of its terminal violations, if it ended at a time.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Finish(Generation nodes, double time, Merit merit, Span<double> costs, Span<double> penalties)
    {
        int paths = nodes.Layout.Paths;
        Row(_inputs, _controls).Fill(time);
        for (int first = 0; first < nodes.Count; first += Width)
        {
            Load(nodes, first);
            _terminal.Run(_rows, _outputs, _inputs);
            for (int lane = 0; lane < Math.Min(Width, nodes.Count - first); lane++)
            {
                costs[first + lane] = _outputs[lane];
                penalties[first + lane] = 0;
                for (int c = paths; c < merit.Terms.Length; c++)
                {
                    Merit.Term term = merit.Terms[c];
                    penalties[first + lane] += term.Price * term.Violation(_outputs[((1 + c - paths) * Width) + lane]);
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Span<double> Row(double[] rows, int row) => rows.AsSpan(row * Width, Width);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Span<Vector<double>> Vectors(double[] rows, int row) =>
        MemoryMarshal.Cast<double, Vector<double>>(Row(rows, row));

    // Lanes past the last node repeat it, so that they hold no stale values that are slow to compute with.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Load(Generation nodes, int first)
    {
        int rows = nodes.Layout.FirstValue;
        for (int lane = 0; lane < Width; lane++)
        {
            Span<double> node = nodes[Math.Min(first + lane, nodes.Count - 1)];
            for (int row = 0; row < rows; row++)
            {
                _rows[(row * Width) + lane] = node[row];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Store(Generation nodes, int first)
    {
        int rows = nodes.Layout.FirstValue;
        for (int lane = 0; lane < Math.Min(Width, nodes.Count - first); lane++)
        {
            Span<double> node = nodes[first + lane];
            for (int row = 0; row < rows; row++)
            {
                node[row] = _rows[(row * Width) + lane];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SetControls(Generation nodes, int first, ControlChoices[] varied, Schedule reference, int k, bool isFirst)
    {
        int v = 0;
        for (int j = 0; j < _controls; j++)
        {
            double value = reference.Controls[j][k];
            Span<double> row = Row(_inputs, j);
            if (v == varied.Length || varied[v].Control != j)
            {
                row.Fill(value);
                continue;
            }

            bool isUnchanged = !isFirst && (varied[v].IsStepwise || value == reference.Controls[j][k - 1]);
            for (int lane = 0; lane < Width && !isUnchanged; lane++)
            {
                double choice = nodes[Math.Min(first + lane, nodes.Count - 1)][nodes.Layout.FirstValue + v];
                row[lane] = varied[v].Applied(choice, value);
            }

            v++;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Step(NodeLayout layout, double time, double length, Merit merit)
    {
        Row(_inputs, _controls).Fill(time + (Inset * length));
        Row(_inputs, _controls + 1).Fill((1 - (2 * Inset)) * length);
        if (Implicit is null)
        {
            _step.Run(_rows, _outputs, _inputs);
        }
        else
        {
            Implicit.Run(_rows, _outputs, _inputs);
        }
        int states = _task.State.Length;
        int firstEarly = layout.States + 1;
        int firstLate = firstEarly + layout.Paths + _functionals.Length;
        _outputs.AsSpan(0, states * Width).CopyTo(_rows);
        Add(layout.Cost, states);
        for (int f = 0; f < _functionals.Length; f++)
        {
            switch (_functionals[f].Kind)
            {
                case FunctionalKind.Integral:
                    Add(states + f, states + 1 + f);
                    break;
                case FunctionalKind.Peak:
                    TakeMaximum(states + f, firstEarly + layout.Paths + f);
                    TakeMaximum(states + f, firstLate + layout.Paths + f);
                    break;
                case FunctionalKind.At when !_functionals[f].IsDueBy(time):
                    Row(_outputs, firstLate + layout.Paths + f).CopyTo(Row(_rows, states + f));
                    break;
                case FunctionalKind.At when time == _task.Start && _task.Scenario.Past.IsEmpty:
                    Row(_outputs, firstEarly + layout.Paths + f).CopyTo(Row(_rows, states + f));
                    break;
            }
        }

        ObserveConstraints(layout, firstEarly, firstLate, length, merit);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Add(int row, int output)
    {
        Span<Vector<double>> totals = Vectors(_rows, row);
        Span<Vector<double>> added = Vectors(_outputs, output);
        for (int i = 0; i < totals.Length; i++)
        {
            totals[i] += added[i];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void TakeMaximum(int row, int output)
    {
        Span<Vector<double>> peaks = Vectors(_rows, row);
        Span<Vector<double>> values = Vectors(_outputs, output);
        for (int i = 0; i < peaks.Length; i++)
        {
            peaks[i] = Vector.MaxNative(peaks[i], values[i]);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ObserveConstraints(NodeLayout layout, int firstEarly, int firstLate, double length, Merit merit)
    {
        Span<Vector<double>> recovery = Vectors(_rows, layout.Recovery);
        double share = _task.SeeksRecovery ? length / (_task.LatestEnd - _task.Start) : 0;
        for (int c = 0; c < layout.Paths; c++)
        {
            Merit.Term term = merit.Terms[c];
            Span<Vector<double>> largest = Vectors(_rows, layout.FirstViolation + c);
            Span<Vector<double>> early = Vectors(_outputs, firstEarly + c);
            Span<Vector<double>> late = Vectors(_outputs, firstLate + c);
            var allowance = new Vector<double>(term.Allowance);
            double scale = 1 / term.Size;
            for (int i = 0; i < largest.Length; i++)
            {
                Vector<double> excess = term.IsEquality
                    ? Vector.MaxNative(Vector.Abs(early[i]), Vector.Abs(late[i]))
                    : Vector.MaxNative(early[i], late[i]);
                Vector<double> violation = Vector.MaxNative(Vector<double>.Zero, (excess * scale) - allowance);
                largest[i] = Vector.MaxNative(largest[i], violation);
                recovery[i] += violation * violation * (share * term.Price);
            }
        }
    }
}

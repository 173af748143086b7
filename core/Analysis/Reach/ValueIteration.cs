using System.Runtime.CompilerServices;

namespace EpiMpc.Analysis.Reach;

/// <summary>
/// Solves the semi-Lagrangian form of the Hamilton-Jacobi-Bellman equation: the time at a node is the least, over the
/// controls, of the time to its foot plus the time from there.
/// </summary>
/// <remarks>
/// T(x) = min over u of h + T(foot(x, u, h)), with T = 0 in the target (Falcone and Ferretti, Semi-Lagrangian Approximation
/// Schemes for Linear and Hamilton-Jacobi Equations, 2014). The feet are found once. Gauss-Seidel sweeps in alternating
/// directions then lower the times from the ceiling until none changes.
/// </remarks>
internal sealed class ValueIteration
{
    // Each slab is swept in place on its own copy of the table. Their number is fixed, so threads cannot change the result.
    private const int Slabs = 4;

    // A sweep carries the times at least a step further, so this is more than crossing the finest default grid takes.
    private const int MaxSweeps = 5000;

    // A smaller relative change is close to the rounding of single precision, and far below the error of the grid.
    private const float Tolerance = 1e-5f;

    // A batch is large enough to repay its buffers, and small enough to share the work evenly between threads.
    private const int NodesInBatch = 1024;

    // The rest of the memory is left to the runtime and the report.
    private const double MemoryShare = 0.75;

    private readonly ReachGrid _grid;
    private readonly double[][] _choices;
    private readonly Foot[] _feet;
    private readonly float[] _values;

    private ValueIteration(ReachModel model, ReachGrid grid, double[][] choices)
    {
        _grid = grid;
        _choices = choices;
        _feet = GC.AllocateUninitializedArray<Foot>(grid.Count * choices.Length);
        _values = new float[grid.Count];
        Array.Fill(_values, ReachTable.Ceiling(model));
    }

    public static ReachTable Solve(
        ReachModel model, ReachAxis[] axes, int levels, Action<string> progress, ParallelOptions threads)
    {
        double[][] choices = model.Choices(levels);
        RequireMemory(model, axes, choices.Length);
        var grid = new ReachGrid(axes);
        progress($"Following {choices.Length} choices of control from each of {grid.Count:N0} nodes");
        var kernel = new StepKernel(model, grid, nearness: 1);
        var iteration = new ValueIteration(model, grid, choices);
        Parallel.For(
            0, ((grid.Count - 1) / NodesInBatch) + 1, threads, batch => iteration.FindFeet(new LookAhead(kernel), batch));
        iteration.Converge(progress, threads);
        return new ReachTable(model, grid, levels, iteration._values);
    }

    private static void RequireMemory(ReachModel model, ReachAxis[] axes, int choices)
    {
        double nodes = axes.Aggregate(1.0, (product, axis) => product * axis.Points);
        double perNode = (choices * Unsafe.SizeOf<Foot>()) + ((Slabs + 1) * sizeof(float));
        GCMemoryInfo memory = GC.GetGCMemoryInfo();
        double room = Math.Min(MemoryShare * memory.TotalAvailableMemoryBytes, perNode * Array.MaxLength / choices);
        if (nodes * perNode > room)
        {
            throw model.Refusal(0, $"a grid of {nodes:N0} nodes with {choices} choices of control needs "
                + $"{nodes * perNode / 1e9:N1} GB of memory, and {room / 1e9:N1} GB can be used; "
                + $"at most {(long)Math.Pow(room / perNode, 1.0 / axes.Length)} points an axis fit");
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FindFeet(LookAhead ahead, int batch)
    {
        Span<double> state = stackalloc double[_grid.Axes.Length];
        int start = batch * NodesInBatch;
        int end = (int)Math.Min((long)start + NodesInBatch, _grid.Count);
        for (int first = start; first < end; first += LookAhead.Lanes)
        {
            int lanes = Math.Min(LookAhead.Lanes, end - first);
            for (int choice = 0; choice < _choices.Length; choice++)
            {
                for (int lane = 0; lane < lanes; lane++)
                {
                    _grid.StateAt(first + lane, state);
                    ahead.Set(lane, state, _choices[choice]);
                }

                ahead.Run();
                for (int lane = 0; lane < lanes; lane++)
                {
                    int node = first + lane;
                    _feet[(node * _choices.Length) + choice] = ahead.Feet[lane];
                    _values[node] = Math.Min(_values[node], (float)ahead.Hits[lane]);
                }
            }
        }
    }

    private void Converge(Action<string> progress, ParallelOptions threads)
    {
        float[][] copies = [.. Enumerable.Range(0, Slabs).Select(_ => new float[_values.Length])];
        int[] changed = new int[Slabs];
        for (int sweep = 0; sweep < MaxSweeps; sweep++)
        {
            Parallel.For(0, Slabs, threads, slab =>
            {
                _values.CopyTo(copies[slab], 0);
                changed[slab] = Sweep(copies[slab], slab, sweep);
            });
            for (int slab = 0; slab < Slabs; slab++)
            {
                Range nodes = (FirstLayer(slab) * _grid.Strides[^1])..(FirstLayer(slab + 1) * _grid.Strides[^1]);
                copies[slab].AsSpan(nodes).CopyTo(_values.AsSpan(nodes));
            }

            progress($"Sweep {sweep + 1}: {changed.Sum():N0} of {_values.Length:N0} nodes still change");
            if (changed.Sum() == 0)
            {
                return;
            }
        }

        throw new NoSolutionException(
            $"the minimum times had not settled after {MaxSweeps} sweeps; the model may be stiff, or its horizon very long");
    }

    private int FirstLayer(int slab) => (int)((long)slab * _grid.Axes[^1].Points / Slabs);

    /// <summary>Bit d of the sweep's number reverses axis d, so that some sweep runs against every trajectory.</summary>
    private int Sweep(float[] values, int slab, int sweep)
    {
        int last = _grid.Axes.Length - 1;
        int changed = 0;
        Visit(last, 0, FirstLayer(slab), FirstLayer(slab + 1));
        return changed;

        void Visit(int axis, int offset, int from, int to)
        {
            for (int k = from; k < to; k++)
            {
                int node = offset + (_grid.Strides[axis] * (((sweep >> axis) & 1) == 0 ? k : from + to - 1 - k));
                if (axis > 0)
                {
                    Visit(axis - 1, node, 0, _grid.Axes[axis - 1].Points);
                }
                else if (Improve(values, node))
                {
                    changed++;
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Improve(float[] values, int node)
    {
        float old = values[node];
        float best = old;
        foreach (ref readonly Foot foot in _feet.AsSpan(node * _choices.Length, _choices.Length))
        {
            if (foot.Time < old)
            {
                best = float.MinNative(best, foot.Time + _grid.Interpolate(values, foot.Point));
            }
        }

        values[node] = best;
        return old - best > Tolerance * best;
    }
}

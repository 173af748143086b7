using System.Runtime.CompilerServices;
using EpiMpc.Expressions.Compilation;

namespace EpiMpc.Analysis.Reach;

/// <summary>
/// The foot of a characteristic: where a control leads, and after how long. The time is infinite if the way breaks a
/// constraint or leaves the grid.
/// </summary>
internal struct Foot
{
    public float Time;
    public GridPoint Point;
}

/// <summary>Follows a batch of states for a few cells, each under its own control. It belongs to one thread.</summary>
internal sealed class LookAhead(StepKernel kernel)
{
    public const int Lanes = StepKernel.Lanes;

    // Each interpolation smears the table, so a foot that is two cells away halves the smearing of one.
    private const int StepsToFoot = 2;

    // Looking past the foot spares the cells that straddle the target's edge, where interpolation is at its worst.
    private const int StepsToHit = 4;

    private readonly KernelRunner _runner = kernel.NewRunner();
    private readonly AlignedBuffer _inputs = new((kernel.DurationRow + 1) * Lanes);
    private readonly double[] _elapsed = new double[Lanes];
    private readonly int _states = kernel.Grid.Axes.Length;
    private AlignedBuffer _before = new(kernel.Rows * Lanes);
    private AlignedBuffer _after = new(kernel.Rows * Lanes);

    public Foot[] Feet { get; } = new Foot[Lanes];

    /// <summary>When each lane enters the target, or infinity.</summary>
    public double[] Hits { get; } = new double[Lanes];

    /// <summary>Whether each lane started within the path constraints.</summary>
    public bool[] IsAllowed { get; } = new bool[Lanes];

    public void Set(int lane, ReadOnlySpan<double> state, ReadOnlySpan<double> controls)
    {
        Span<double> inputs = _inputs.Span;
        for (int row = 0; row < kernel.DurationRow; row++)
        {
            inputs[(row * Lanes) + lane] = row < _states ? state[row] : controls[row - _states];
        }
    }

    /// <summary>Fills <see cref="Feet"/> and <see cref="Hits"/>, and uses up the states that were set.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run()
    {
        Start(1);
        for (int step = 1; step <= StepsToHit; step++)
        {
            Advance();
            ReadOnlySpan<double> before = _before.Span;
            ReadOnlySpan<double> after = _after.Span;
            for (int lane = 0; lane < Lanes; lane++)
            {
                double duration = before[(kernel.DurationRow * Lanes) + lane];
                double hit = _elapsed[lane] + (Entry(before, after, lane) * duration);
                Hits[lane] = hit < Hits[lane] ? hit : Hits[lane];
                bool goesOn = after[(kernel.PathRow * Lanes) + lane] <= 0 && duration > 0;
                _elapsed[lane] += goesOn ? duration : double.PositiveInfinity;

                // An earlier step stays the foot if the next cannot be, so that a state can come close to a constraint.
                if (step <= StepsToFoot && double.IsFinite(_elapsed[lane])
                    && kernel.Grid.TryLocate(after[((kernel.PositionRow * Lanes) + lane)..], Lanes, out GridPoint at))
                {
                    Feet[lane] = new Foot { Time = (float)_elapsed[lane], Point = at };
                }
            }
        }
    }

    /// <summary>One step, cut short where it enters the target.</summary>
    public (double[] State, double[] Controls, double Duration, bool Arrives) Step(
        double[] state, double[] controls, double cells)
    {
        Set(0, state, controls);
        Start(cells);
        Advance();
        double entry = Entry(_before.Span, _after.Span, 0);
        double share = Math.Min(entry, 1);
        double[] rows = [.. Enumerable.Range(0, kernel.DurationRow + 1).Select(row => _before.Span[row * Lanes])];
        double[] reached = [.. state.Select((value, d) => double.Lerp(value, rows[d], share))];
        return (reached, rows[_states..^1], share * rows[^1], entry <= 1);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Start(double cells)
    {
        _inputs.Span[^Lanes..].Fill(cells);
        _runner.Run(_inputs.Span, _after.Span);
        ReadOnlySpan<double> start = _after.Span;
        for (int lane = 0; lane < Lanes; lane++)
        {
            IsAllowed[lane] = start[(kernel.PathRow * Lanes) + lane] <= 0;
            _elapsed[lane] = IsAllowed[lane] ? 0 : double.PositiveInfinity;
            Feet[lane] = new Foot { Time = float.PositiveInfinity };
            Hits[lane] = Entry(start, start, lane);
        }
    }

    private void Advance()
    {
        AlignedBuffer spare = _before;
        _before = _after;
        _after = spare;
        _before.Span[..(_states * Lanes)].CopyTo(_inputs.Span);
        _runner.Run(_inputs.Span, _after.Span);
    }

    /// <summary>
    /// The share of a step after which it is in the target, or infinity. Each condition is taken as linear over the step,
    /// so a target that the step jumps over is found too.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double Entry(ReadOnlySpan<double> before, ReadOnlySpan<double> after, int lane)
    {
        double enters = 0;
        double leaves = 1;
        for (int at = (kernel.TargetRow * Lanes) + lane; at < before.Length; at += Lanes)
        {
            if (!Narrow(before[at], after[at], ref enters, ref leaves))
            {
                return double.PositiveInfinity;
            }
        }

        int path = (kernel.PathRow * Lanes) + lane;
        return Narrow(before[path], after[path], ref enters, ref leaves) ? enters : double.PositiveInfinity;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool Narrow(double from, double to, ref double enters, ref double leaves)
    {
        if (from <= 0)
        {
            leaves = to <= 0 ? leaves : Math.Min(leaves, from / (from - to));
        }
        else
        {
            enters = to <= 0 ? Math.Max(enters, from / (from - to)) : double.PositiveInfinity;
        }

        return enters <= leaves;
    }
}

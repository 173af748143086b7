using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// Integrates a block's intervals by implicit steps, each of which ends at its last stage, and keeps their points. Steps are
/// equal, except where <see cref="SaturationLimits"/> shortens them. A lane that has finished takes steps of no length.
/// </summary>
internal sealed unsafe class ImplicitSteps
{
    // A supply runs out in about 15 steps, so this leaves room for several to do so in one interval.
    private const int MaxExtraSteps = 100;

    // A step grows by this factor to reach the end, rather than leave a rounding error for another.
    private const double Stretch = 1 + 1e-9;

    private readonly ButcherTableau _tableau;
    private readonly StageLayout _layout;
    private readonly SaturationLimits _limits;
    private readonly AlignedBuffer _scratch;
    private readonly int _integrands;
    private readonly int _stepRows;
    private readonly Lanes* _start;

    // Each step holds its share of the interval, and then its stages' points.
    private AlignedBuffer _steps = new(0);

    public ImplicitSteps(ButcherTableau tableau, RateKernels kernels, SaturationKernels saturations, StageLayout layout)
    {
        _tableau = tableau;
        _layout = layout;
        _limits = new SaturationLimits(saturations);
        Equations = new StageEquations(tableau, kernels, _limits, layout);
        _integrands = layout.StateCount + 1 + layout.MixedCount;
        _stepRows = 1 + (tableau.Stages * Equations.PointRows);
        _scratch = new AlignedBuffer((_integrands + Equations.PointRows) * StageTable.Width);
        _start = Totals + _integrands;
    }

    public StageEquations Equations { get; }

    /// <summary>The least number of steps in an interval.</summary>
    public int Substeps { get; set; }

    /// <summary>The time of the grid's first node.</summary>
    public double StartTime { get; set; }

    /// <summary>How many steps the last block took.</summary>
    public int Count { get; private set; }

    /// <summary>The end states, the cost and the averages of the mixed constraints; NaN in a lane that failed.</summary>
    public Lanes* Totals => (Lanes*)_scratch.Start;

    public ref Lanes Share(int step) => ref ((Lanes*)_steps.Start)[(nint)step * _stepRows];

    public Lanes* Point(int step, int stage) =>
        (Lanes*)_steps.Start + ((nint)step * _stepRows) + 1 + (stage * Equations.PointRows);

    public void SetParameters(ReadOnlySpan<double> parameters)
    {
        Equations.SetParameters(parameters);
        _limits.SetParameters(parameters);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Integrate(Lanes* iterate, Lanes* newton)
    {
        int states = _layout.StateCount;
        Lanes length = newton[_layout.Length];
        new Span<Lanes>(iterate, states).CopyTo(new Span<Lanes>(_start, states));
        new Span<Lanes>(Totals, _integrands).Clear();
        _start[states] = newton[_layout.Time];
        bool isFirstBlock = _start[states][0] == StartTime;
        Lanes hasFailed = _limits.Begin(_start, iterate, isFirstBlock) & Vector512.GreaterThan(length, Lanes.Zero);
        Lanes remaining = Vector512.AndNot(Lanes.One, hasFailed);
        for (Count = 0; remaining != Lanes.Zero && Count < Substeps + MaxExtraSteps; Count++)
        {
            Lanes share = Vector512.MinNumber(Vector512.Create(1.0 / Substeps), _limits.LongestStep(_start, iterate) / length);
            share = Vector512.ConditionalSelect(Vector512.LessThan(remaining, share * Stretch), remaining, share);
            TakeStep(share, length, iterate);
            remaining -= share;
        }

        // A double with all bits set is a NaN.
        hasFailed |= Vector512.GreaterThan(remaining, Lanes.Zero);
        Totals[states] |= hasFailed;
        for (int i = 0; i < states; i++)
        {
            Totals[i] = _start[i] | hasFailed;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void TakeStep(Lanes share, Lanes length, Lanes* iterate)
    {
        int states = _layout.StateCount;
        Lanes step = share * length;
        MakeRoom();
        Share(Count) = share;
        for (int stage = 0; stage < _tableau.Stages; stage++)
        {
            Point(Count, stage)[states] = _start[states] + (step * _tableau.Nodes[stage]);
        }

        Equations.Solve(_start, step, Point(Count, 0), iterate);
        for (int stage = 0; stage < _tableau.Stages; stage++)
        {
            for (int i = states; i < _integrands; i++)
            {
                Totals[i] += (i == states ? step : share) * _tableau.Weights[stage] * Equations.SlopesAt(stage)[i];
            }
        }

        new Span<Lanes>(Point(Count, _tableau.Stages - 1), states).CopyTo(new Span<Lanes>(_start, states));
        _start[states] += step;
    }

    private void MakeRoom()
    {
        int needed = checked((Count + 1) * _stepRows * StageTable.Width);
        if (_steps.Length < needed)
        {
            var larger = new AlignedBuffer(checked(2 * needed));
            _steps.Span.CopyTo(larger.Span);
            _steps = larger;
        }
    }
}

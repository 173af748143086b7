using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Expressions.Compilation;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// A problem transcribed by multiple shooting on a grid, for one thread. Stage k is the interval from node k;
/// the last node is a stage too, of no length. Any grid up to the capacity uses the same memory.
/// </summary>
/// <remarks>
/// The unknowns are the states x_k at the nodes and the controls u_k, which are constant on each interval. With F the result
/// of integrating over an interval, the defects F(x_k, u_k) - x_(k+1) must vanish (Bock and Plitt, IFAC World Congress, 1984).
/// </remarks>
internal sealed unsafe class DiscreteProblem
{
    // A terminal multiplier answers to the whole horizon, so its barrier weighs as much as a share of all stages.
    private const double TerminalShare = 0.1;

    private readonly CompiledProblem _compiled;
    private readonly UnrolledShooting? _unrolled;
    private readonly KernelRunner _pathValues;
    private readonly KernelRunner _pathDerivatives;
    private readonly KernelRunner _endValues;
    private readonly KernelRunner _endDerivatives;
    private readonly ControlHolds _holds;
    private ChainedShooting? _chained;
    private ImplicitShooting? _implicit;
    private IShooting _shooting = null!;

    /// <param name="compiled">The problem's code.</param>
    /// <param name="capacity">The most intervals that a grid may have.</param>
    /// <param name="extraRows">Rows that the solver wants for itself at the end of the Newton table.</param>
    public DiscreteProblem(CompiledProblem compiled, int capacity, int extraRows = 0)
    {
        _compiled = compiled;
        Layout = compiled.Layout;
        Capacity = capacity;
        _unrolled = compiled is { StepValues: { } values, StepDerivatives: { } derivatives } ? new(values, derivatives) : null;
        _pathValues = new(compiled.Path.Values);
        _pathDerivatives = new(compiled.Path.Derivatives);
        _endValues = new(compiled.End.Values);
        _endDerivatives = new(compiled.End.Derivatives);
        _holds = new ControlHolds(Layout, capacity);
        Newton = new StageTable(Layout.NewtonRows + extraRows, capacity + 1);
    }

    public StageLayout Layout { get; }

    public int Capacity { get; }

    /// <summary>The grid, the derivatives and the Newton step.</summary>
    public StageTable Newton { get; }

    public int Intervals { get; private set; }

    /// <summary>The block that holds the last node.</summary>
    public int LastBlock => Intervals / StageTable.Width;

    /// <summary>The weight in the barrier of a terminal inequality. That of any other is 1.</summary>
    public double TerminalWeight => Math.Max(1, TerminalShare * Intervals);

    /// <summary>How many inequalities apply along the path, over all stages.</summary>
    public int PathInequalities { get; private set; }

    /// <summary>How many inequalities a block has. Only the last has the terminal ones.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int InequalitiesIn(int block) => block == LastBlock ? Layout.FirstEquality : Layout.FirstTerminal;

    /// <summary>How many inequalities and equalities a block has.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int ConstraintsIn(int block) => block == LastBlock ? Layout.ConstraintCount : Layout.FirstTerminal;

    /// <summary>Sets the grid and the parameters, and clears the margins.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Configure(ReadOnlySpan<double> times, Substeps substeps, ReadOnlySpan<double> parameters)
    {
        StageLayout layout = Layout;
        int intervals = times.Length - 1;
        ArgumentOutOfRangeException.ThrowIfGreaterThan(intervals, Capacity);
        Intervals = intervals;
        Newton.ClearBlock(LastBlock);
        for (int stage = 0; stage < (LastBlock + 1) * StageTable.Width; stage++)
        {
            Newton[stage, layout.Time] = times[Math.Min(stage, intervals)];
            Newton[stage, layout.Length] = stage < intervals ? times[stage + 1] - times[stage] : 0;
        }

        for (int block = 0; block <= LastBlock; block++)
        {
            Lanes* newton = Newton.Block(block);
            Lanes onIntervals = StageTable.Before(block, intervals) & Lanes.One;

            // The first node's states are given, so no constraint on states applies there.
            Lanes onNodes = Vector512.AndNot(StageTable.Before(block, intervals + 1), StageTable.Before(block, 1)) & Lanes.One;
            for (int j = 0; j < layout.FirstTerminal; j++)
            {
                newton[layout.Weights + j] = j < layout.FirstAtEnds ? onIntervals : onNodes;
                newton[layout.Margins + j] = Lanes.Zero;
            }
        }

        for (int j = layout.FirstTerminal; j < layout.FirstEquality; j++)
        {
            Newton[intervals, layout.Weights + j] = TerminalWeight;
        }

        PathInequalities = intervals * layout.FirstTerminal;
        _holds.Reset(intervals);
        for (int control = layout.BoundedControls; control < layout.ControlCount; control++)
        {
            for (int stage = 0; stage < intervals; stage++)
            {
                LiftBounds(stage, control);
            }
        }

        _shooting = ShootingFor(substeps);
        SetParameters(parameters);
    }

    /// <summary>Says whether an inequality along the path applies at a stage, until the next grid is set.</summary>
    public void SetApplies(int stage, int row, bool applies)
    {
        ref double weight = ref Newton[stage, Layout.Weights + row];
        PathInequalities -= (int)weight;
        weight = applies ? 1 : 0;
        PathInequalities += (int)weight;
    }

    /// <summary>Takes a control out of a stage's unknowns, with its bounds, until the next grid is set.</summary>
    /// <param name="stage">The stage.</param>
    /// <param name="control">The control's row in an iterate.</param>
    /// <param name="keepsValue">Whether it has its value of the stage before, and not the iterate's first one.</param>
    public void TakeOut(int stage, int control, bool keepsValue)
    {
        _holds.TakeOut(stage, control, keepsValue);
        LiftBounds(stage, control - Layout.StateCount);
    }

    /// <inheritdoc cref="ControlHolds.StepByChange"/>
    public void StepByChange(int stage, int control) => _holds.StepByChange(stage, control);

    /// <summary>Completes an iterate whose rows have moved by this fraction of the Newton step.</summary>
    public void CompleteStep(StageTable iterate, double length)
    {
        if (!_holds.IsEmpty)
        {
            _holds.AddStepsOfMemories(iterate, Newton, length);
        }
    }

    /// <summary>Fills in a block's end states, costs and constraints. Blocks must be evaluated in order.</summary>
    public void Evaluate(StageTable iterate, int block)
    {
        Shoot(iterate, block);
        _pathValues.Run((double*)iterate.Block(block), (double*)Newton.Block(block), null);
        if (block == LastBlock)
        {
            _endValues.Run(iterate.Stage(Intervals), Newton.Stage(Intervals), null);
        }
    }

    /// <summary>Fills in a block's derivatives. The gradient lacks the costates of the interval before.</summary>
    public void Linearize(StageTable iterate, int block)
    {
        _shooting.Linearize(iterate.Block(block), Newton.Block(block));
        _pathDerivatives.Run((double*)iterate.Block(block), (double*)Newton.Block(block), null);
        if (block == LastBlock)
        {
            _endDerivatives.Run(iterate.Stage(Intervals), Newton.Stage(Intervals), null);
        }

        if (!_holds.IsEmpty)
        {
            _holds.ApplyChainRule(iterate.Block(block), Newton.Block(block), block);
        }
    }

    public void EvaluateAll(StageTable iterate)
    {
        for (int block = 0; block <= LastBlock; block++)
        {
            Evaluate(iterate, block);
        }
    }

    public void LinearizeAll(StageTable iterate)
    {
        for (int block = 0; block <= LastBlock; block++)
        {
            Linearize(iterate, block);
        }
    }

    /// <summary>Replaces the states after the first by those that the controls lead to.</summary>
    public void RollOut(StageTable iterate)
    {
        for (int stage = 0; stage < Intervals; stage++)
        {
            int block = stage / StageTable.Width;
            Shoot(iterate, block);
            if (Layout.HasJumps)
            {
                _pathValues.Run((double*)iterate.Block(block), (double*)Newton.Block(block), null);
            }

            for (int i = 0; i < Layout.StateCount; i++)
            {
                iterate[stage + 1, i] = iterate[stage, Layout.Defects + i];
            }
        }
    }

    public void SetParameters(ReadOnlySpan<double> parameters)
    {
        _shooting.SetParameters(parameters);
        _pathValues.SetParameters(parameters);
        _pathDerivatives.SetParameters(parameters);
        _endValues.SetParameters(parameters);
        _endDerivatives.SetParameters(parameters);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Shoot(StageTable iterate, int block)
    {
        if (_holds.IsEmpty)
        {
            _shooting.Evaluate(iterate.Block(block), Newton.Block(block));
            return;
        }

        _holds.Propagate(iterate, block);
        _shooting.Evaluate(iterate.Block(block), Newton.Block(block));
        _holds.Remember(iterate.Block(block));
    }

    private void LiftBounds(int stage, int control)
    {
        SetApplies(stage, control, applies: false);
        SetApplies(stage, Layout.ControlCount + control, applies: false);
    }

    private IShooting ShootingFor(Substeps substeps)
    {
        if (substeps.AreImplicit)
        {
            _implicit ??= new ImplicitShooting(_compiled.Rates, _compiled.Saturations, Layout);
            _implicit.Configure(substeps.Count, Newton[0, Layout.Time]);
            return _implicit;
        }

        if (substeps.Count == 1 && _unrolled is not null)
        {
            return _unrolled;
        }

        _chained ??= new ChainedShooting(_compiled.Rates, Layout);
        _chained.SetSubsteps(substeps.Count);
        return _chained;
    }
}

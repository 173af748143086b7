using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Transcription;

/// <summary>A state that holds the value which a control had in the stage before. Both are rows of an iterate.</summary>
internal readonly record struct ControlMemory(int Control, int State);

/// <summary>Takes controls out of the unknowns of some stages, where they are given or keep the value that they had.</summary>
/// <remarks>
/// This is move blocking that keeps the stages' structure, so the Riccati recursion still applies. The kernels see the applied
/// control u = a v + b w + c, where v is the stage's unknown and w the control's memory, whose next value is u. A stage has
/// a = 1 if it chooses the control, b = 1 if it keeps it, and neither if it is given. The chain rule moves the derivatives by u
/// to v and w. An unknown that is left with none gets a unit curvature, so its step is zero.
/// </remarks>
internal sealed unsafe class ControlHolds
{
    private const int NoMemory = -1;

    private readonly StageLayout _layout;
    private readonly int _capacity;
    private readonly int[] _memoryOf;
    private readonly List<int> _restricted = [];

    // For each control, one row has a and the next has b.
    private StageTable? _factors;
    private int _intervals;

    public ControlHolds(StageLayout layout, int capacity)
    {
        _layout = layout;
        _capacity = capacity;
        _memoryOf = new int[layout.VariableCount];
        Array.Fill(_memoryOf, NoMemory);
        foreach (ControlMemory memory in layout.Memories)
        {
            _memoryOf[memory.Control] = memory.State;
        }
    }

    public bool IsEmpty => _restricted.Count == 0;

    /// <summary>Has every stage choose every control. The last node, which has no interval, keeps those with a memory.</summary>
    public void Reset(int intervals)
    {
        _intervals = intervals;
        _restricted.Clear();
        foreach (ControlMemory memory in _layout.Memories)
        {
            TakeOut(intervals, memory.Control, keepsValue: true);
        }
    }

    /// <summary>Has a stage give a control the value of its memory, or else leave it as the iterate has it.</summary>
    public void TakeOut(int stage, int control, bool keepsValue)
    {
        _factors ??= new StageTable(2 * _layout.ControlCount, _capacity + 1);
        int row = ChosenRow(control);
        if (!_restricted.Contains(control))
        {
            _restricted.Add(control);
            for (int block = 0; block <= StageTable.BlockOf(_intervals); block++)
            {
                _factors.Block(block)[row] = StageTable.Before(block, _intervals) & Lanes.One;
                _factors.Block(block)[row + 1] = Lanes.Zero;
            }
        }

        _factors[stage, row] = 0;
        _factors[stage, row + 1] = keepsValue ? 1 : 0;
    }

    /// <summary>Makes a stage's unknown the change of a control from its memory, with a = b = 1.</summary>
    /// <remarks>
    /// A change that is held at zero by its price has a vast curvature. As an unknown it is just a large pivot, while as a
    /// difference of two it would cancel in the recursion and leave nothing of the curvature that they have in common.
    /// </remarks>
    public void StepByChange(int stage, int control) => _factors![stage, ChosenRow(control) + 1] = 1;

    /// <summary>An iterate holds applied controls, so one that moves by its change must move with its memory too.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void AddStepsOfMemories(StageTable iterate, StageTable newton, double length)
    {
        foreach ((int control, int memory) in _layout.Memories)
        {
            for (int block = 0; block <= StageTable.BlockOf(_intervals); block++)
            {
                Lanes usesMemory = Vector512.GreaterThan(_factors!.Block(block)[ChosenRow(control) + 1], Lanes.Zero);
                iterate.Block(block)[control] += (newton.Block(block)[memory] * length) & usesMemory;
            }
        }
    }

    /// <summary>Passes values on through a block's memories and kept controls. The block before must have had its turn.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Propagate(StageTable iterate, int block)
    {
        int first = block * StageTable.Width;
        int last = Math.Min(first + StageTable.Width - 1, _intervals);
        foreach ((int control, int memory) in _layout.Memories)
        {
            for (int stage = first; stage <= last; stage++)
            {
                if (stage > 0)
                {
                    iterate[stage, memory] = iterate[stage - 1, control];
                }

                if (_factors![stage, ChosenRow(control) + 1] > _factors[stage, ChosenRow(control)])
                {
                    iterate[stage, control] = iterate[stage, memory];
                }
            }
        }
    }

    /// <summary>Ends each interval with its controls in their memories, which the shooting has left as they were.</summary>
    public void Remember(Lanes* iterate)
    {
        foreach ((int control, int memory) in _layout.Memories)
        {
            iterate[_layout.Defects + memory] = iterate[control];
        }
    }

    /// <summary>Turns a block's derivatives by the applied controls into those by the unknowns.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void ApplyChainRule(Lanes* iterate, Lanes* newton, int block)
    {
        StageLayout layout = _layout;
        foreach (int control in _restricted)
        {
            Lanes* factors = _factors!.Block(block) + ChosenRow(control);
            int memory = _memoryOf[control];
            if (memory != NoMemory)
            {
                Lanes costate = iterate[layout.Costates + memory];
                Lanes* memoryRow = newton + layout.Jacobian + (memory * layout.VariableCount);
                newton[layout.Gradient + memory] -= costate;
                newton[layout.Gradient + control] += costate;
                memoryRow[memory] = Lanes.Zero;
                memoryRow[control] = Lanes.One;
                AddToMemory(newton, control, memory, usesMemory: Vector512.GreaterThan(factors[1], Lanes.Zero));
            }

            ClearUnlessChosen(newton, control, isChosen: Vector512.GreaterThan(factors[0], Lanes.Zero));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int Entry(int row, int column) => Dense.Triangle(Math.Max(row, column), Math.Min(row, column));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int ChosenRow(int control) => 2 * (control - _layout.StateCount);

    // Masks take the place of products, since a derivative need not be finite at a given value.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddToMemory(Lanes* newton, int control, int memory, Lanes usesMemory)
    {
        StageLayout layout = _layout;
        Lanes* hessian = newton + layout.Hessian;
        newton[layout.Gradient + memory] += newton[layout.Gradient + control] & usesMemory;
        for (int i = 0; i < layout.StateCount; i++)
        {
            Lanes* row = newton + layout.Jacobian + (i * layout.VariableCount);
            row[memory] += row[control] & usesMemory;
        }

        // The loop adds the second of the two cross terms.
        hessian[Entry(memory, memory)] += (hessian[Entry(control, memory)] + hessian[Entry(control, control)]) & usesMemory;
        for (int i = 0; i < layout.VariableCount; i++)
        {
            if (i != control)
            {
                hessian[Entry(i, memory)] += hessian[Entry(i, control)] & usesMemory;
            }
        }

        hessian[Entry(control, memory)] += hessian[Entry(control, control)] & usesMemory;

        // A constraint that depends on the control has an entry for its memory too, which comes first.
        int memoryEntry = 0;
        for (int entry = 0; entry < layout.SlopeVariables.Length; entry++)
        {
            if (layout.SlopeVariables[entry] == memory)
            {
                memoryEntry = entry;
            }
            else if (layout.SlopeVariables[entry] == control)
            {
                newton[layout.Slopes + memoryEntry] += newton[layout.Slopes + entry] & usesMemory;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ClearUnlessChosen(Lanes* newton, int control, Lanes isChosen)
    {
        StageLayout layout = _layout;
        Lanes* hessian = newton + layout.Hessian;
        newton[layout.Gradient + control] &= isChosen;
        for (int i = 0; i < layout.StateCount; i++)
        {
            newton[layout.Jacobian + (i * layout.VariableCount) + control] &= isChosen;
        }

        for (int i = 0; i < layout.VariableCount; i++)
        {
            hessian[Entry(i, control)] &= isChosen;
        }

        hessian[Entry(control, control)] |= Vector512.AndNot(Lanes.One, isChosen);
        for (int entry = 0; entry < layout.SlopeVariables.Length; entry++)
        {
            if (layout.SlopeVariables[entry] == control)
            {
                newton[layout.Slopes + entry] &= isChosen;
            }
        }
    }
}

using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.CompilerServices;

namespace EpiMpc.Expressions.Compilation;

internal unsafe delegate void KernelChunk(double* first, double* second, double* third, double* workspace);

/// <summary>Turns one chunk of a scheduled kernel into a method.</summary>
internal sealed class ChunkEmitter
{
    private static readonly object Unused = new();
    private readonly KernelSource _source;
    private readonly KernelSchedule _schedule;
    private readonly InstructionSet _instructions;
    private readonly LocalBuilder?[] _locals;
    private readonly DynamicMethod _method;
    private readonly ILGenerator _il;
    private int _position;

    public ChunkEmitter(KernelSource source, KernelSchedule schedule, InstructionSet instructions)
    {
        _source = source;
        _schedule = schedule;
        _instructions = instructions;
        _locals = new LocalBuilder?[schedule.Slots.Length];

        // A delegate closed over a first argument is called directly; a static one goes through a shuffling stub.
        Type pointer = typeof(double*);
        _method =
            new DynamicMethod("Kernel", null, [typeof(object), pointer, pointer, pointer, pointer], typeof(ChunkEmitter), true)
            {
                InitLocals = false,
            };
        _il = _method.GetILGenerator();
    }

    /// <param name="nodes">What to compute, operands first.</param>
    /// <param name="outputsOf">For each node, the indices of the outputs that it is.</param>
    /// <param name="copies">Outputs that need no computing: inputs and uniform values.</param>
    public KernelChunk Emit(int[] nodes, List<int>?[] outputsOf, List<int> copies)
    {
        foreach (int output in copies)
        {
            Store(_source.Outputs[output].Id, _source.OutputSlots[output]);
        }

        foreach (int id in nodes)
        {
            Compute(_source.Graph[id]);
            LocalBuilder local = _il.DeclareLocal(_instructions.Type);
            _locals[id] = local;
            _il.Emit(OpCodes.Stloc, local);
            if (_schedule.IsInMemory[id])
            {
                Store(id, _schedule.Slots[id]);
            }

            outputsOf[id]?.ForEach(output => Store(id, _source.OutputSlots[output]));
            _position++;
        }

        _il.Emit(OpCodes.Ret);
        KernelChunk chunk = _method.CreateDelegate<KernelChunk>(Unused);
        RuntimeHelpers.PrepareDelegate(chunk);
        return chunk;
    }

    private void Compute(Node node)
    {
        if (!InstructionSet.IsArithmetic(node.Operation))
        {
            ComputeByLane(node);
        }
        else if (node.Right >= 0 && (_schedule.IsFused[node.Right] || _schedule.IsFused[node.Left]))
        {
            ComputeMultiplyAdd(node);
        }
        else
        {
            Load(node.Left);
            if (node.Right >= 0)
            {
                Load(node.Right);
            }

            _instructions.EmitArithmetic(_il, node.Operation);
        }
    }

    private void ComputeMultiplyAdd(Node sum)
    {
        bool productIsRight = _schedule.IsFused[sum.Right];
        bool subtracts = sum.Operation == Operation.Subtract;
        Node product = _source.Graph[productIsRight ? sum.Right : sum.Left];
        bool negatesProduct = subtracts && productIsRight;
        bool negatesAddend = subtracts && !productIsRight;
        MethodInfo? signed = _instructions.SignedMultiplyAdd(negatesProduct, negatesAddend);
        Load(product.Left, negate: negatesProduct && signed is null);
        Load(product.Right);
        Load(productIsRight ? sum.Left : sum.Right, negate: negatesAddend && signed is null);
        _il.Emit(OpCodes.Call, signed ?? _instructions.MultiplyAdd);
    }

    private void ComputeByLane(Node node)
    {
        var operands = new Slot(KernelSchedule.WorkspaceArgument, 0);
        Store(node.Left, operands);
        if (node.Right >= 0)
        {
            Store(node.Right, operands with { Offset = _instructions.Width });
        }

        LoadAddress(operands);
        _instructions.EmitByLane(_il, node.Operation);
        LoadAddress(operands);
        _il.Emit(OpCodes.Ldobj, _instructions.Type);
    }

    private void Load(int id, bool negate = false)
    {
        if (_locals[id] is { } local && _position <= _schedule.InRegisterUntil[id])
        {
            _il.Emit(OpCodes.Ldloc, local);
        }
        else if (_schedule.Varies[id])
        {
            LoadAddress(_schedule.Slots[id]);
            _il.Emit(OpCodes.Ldobj, _instructions.Type);
        }
        else
        {
            LoadAddress(_schedule.Slots[id]);
            _il.Emit(OpCodes.Ldind_R8);
            _instructions.EmitBroadcast(_il);
        }

        if (negate)
        {
            _instructions.EmitArithmetic(_il, Operation.Negate);
        }
    }

    private void Store(int id, Slot slot)
    {
        LoadAddress(slot);
        Load(id);
        _il.Emit(OpCodes.Stobj, _instructions.Type);
    }

    private void LoadAddress(Slot slot)
    {
        _il.Emit(OpCodes.Ldarg_S, (byte)(slot.Argument + 1));
        _il.Emit(OpCodes.Ldc_I4, slot.Offset * sizeof(double));
        _il.Emit(OpCodes.Add);
    }
}

using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace EpiMpc.Expressions.Compilation;

/// <summary>The IL for arithmetic on one, two, four or eight doubles at once.</summary>
internal sealed unsafe class InstructionSet
{
    private const BindingFlags Static = BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.Static;
    private static readonly InstructionSet?[] ByWidth = new InstructionSet?[9];
    private static readonly MethodInfo ByLane = typeof(InstructionSet).GetMethod(nameof(ApplyByLane), Static)!;

    private readonly MethodInfo? _broadcast;
    private readonly MethodInfo? _multiplyAddNegated;
    private readonly MethodInfo? _multiplySubtract;
    private readonly MethodInfo?[] _operators = new MethodInfo?[(int)Operation.IsPositive + 1];

    private InstructionSet(int width, Type type, Type functions)
    {
        Width = width;
        Type = type;
        MultiplyAdd = functions.GetMethod(nameof(double.MultiplyAddEstimate), [type, type, type])!;

        // These round no differently at any width, and a table or a drifting parameter has dozens of them.
        _operators[(int)Operation.Min] = functions.GetMethod(nameof(double.Min), [type, type]) ?? Generic(nameof(double.Min));
        _operators[(int)Operation.Max] = functions.GetMethod(nameof(double.Max), [type, type]) ?? Generic(nameof(double.Max));
        if (width > 1)
        {
            _broadcast = functions.GetMethod(nameof(Vector128.Create), 0, [typeof(double)]);
            _operators[(int)Operation.Add] = type.GetMethod("op_Addition", [type, type]);
            _operators[(int)Operation.Subtract] = type.GetMethod("op_Subtraction", [type, type]);
            _operators[(int)Operation.Multiply] = type.GetMethod("op_Multiply", [type, type]);
            _operators[(int)Operation.Divide] = type.GetMethod("op_Division", [type, type]);
            _operators[(int)Operation.Negate] = type.GetMethod("op_UnaryNegation", [type]);
        }

        if (width is 2 or 4 && Fma.IsSupported)
        {
            _multiplyAddNegated = typeof(Fma).GetMethod(nameof(Fma.MultiplyAddNegated), [type, type, type]);
            _multiplySubtract = typeof(Fma).GetMethod(nameof(Fma.MultiplySubtract), [type, type, type]);
        }
        else if (width == 8 && Avx512F.IsSupported)
        {
            _multiplyAddNegated = typeof(Avx512F).GetMethod(nameof(Avx512F.FusedMultiplyAddNegated), [type, type, type]);
            _multiplySubtract = typeof(Avx512F).GetMethod(nameof(Avx512F.FusedMultiplySubtract), [type, type, type]);
        }

        MethodInfo Generic(string name) => functions.GetMethod(name)!.MakeGenericMethod(typeof(double));
    }

    /// <summary>The number of doubles in the widest vectors that this processor runs natively.</summary>
    public static int NativeWidth
    {
        get
        {
            if (Vector512.IsHardwareAccelerated)
            {
                return Vector512<double>.Count;
            }

            if (Vector256.IsHardwareAccelerated)
            {
                return Vector256<double>.Count;
            }

            return Vector128.IsHardwareAccelerated ? Vector128<double>.Count : 1;
        }
    }

    public int Width { get; }

    public Type Type { get; }

    public MethodInfo MultiplyAdd { get; }

    public static InstructionSet Of(int width) => ByWidth[width] ??= width switch
    {
        1 => new(1, typeof(double), typeof(double)),
        2 => new(2, typeof(Vector128<double>), typeof(Vector128)),
        4 => new(4, typeof(Vector256<double>), typeof(Vector256)),
        8 => new(8, typeof(Vector512<double>), typeof(Vector512)),
        _ => throw new ArgumentOutOfRangeException(nameof(width)),
    };

    /// <summary>
    /// Whether <see cref="EmitArithmetic"/> covers the operation; the others go through <see cref="EmitByLane"/>.
    /// </summary>
    public static bool IsArithmetic(Operation operation) =>
        operation is Operation.Add or Operation.Subtract or Operation.Multiply or Operation.Divide or Operation.Negate
            or Operation.Min or Operation.Max;

    public void EmitBroadcast(ILGenerator il)
    {
        if (_broadcast is not null)
        {
            il.Emit(OpCodes.Call, _broadcast);
        }
    }

    /// <summary>The instruction for c - a b or a b - c, if there is one. The JIT finds it only for scalars.</summary>
    public MethodInfo? SignedMultiplyAdd(bool negatesProduct, bool negatesAddend)
    {
        if (negatesProduct)
        {
            return _multiplyAddNegated;
        }

        return negatesAddend ? _multiplySubtract : null;
    }

    public void EmitArithmetic(ILGenerator il, Operation operation)
    {
        if (_operators[(int)operation] is { } method)
        {
            il.Emit(OpCodes.Call, method);
            return;
        }

        il.Emit(operation switch
        {
            Operation.Add => OpCodes.Add,
            Operation.Subtract => OpCodes.Sub,
            Operation.Multiply => OpCodes.Mul,
            Operation.Divide => OpCodes.Div,
            _ => OpCodes.Neg,
        });
    }

    /// <summary>Takes the address of two adjacent operands from the stack; the result replaces the first.</summary>
    public void EmitByLane(ILGenerator il, Operation operation)
    {
        il.Emit(OpCodes.Ldc_I4, (int)operation);
        il.Emit(OpCodes.Ldc_I4, Width);
        il.Emit(OpCodes.Call, ByLane);
    }

    // The scalar library gives the same answer at every width, and a call compiles faster than an inlined series.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void ApplyByLane(double* operands, Operation operation, int width)
    {
        for (int lane = 0; lane < width; lane++)
        {
            operands[lane] = operation.Apply(operands[lane], operands[width + lane]);
        }
    }
}

using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using static System.Runtime.Intrinsics.Vector256;

namespace EpiMpc.Expressions.Compilation;

/// <summary>
/// Evaluates a model at many points, a block of lanes at a time. An instruction is an <see cref="Operation"/> and the address
/// of its results. A function goes on with the addresses of two operands. A sum goes on with two counted lists of pairs: the
/// place of a coefficient with an address, then two addresses. <see cref="Operation.Constant"/> ends the program.
/// </summary>
internal sealed unsafe class LaneProgram(int[] code, UniformTable uniforms, int workspaceLength, int lanes)
    : VectorProgram(code, uniforms, workspaceLength)
{
    /// <summary>The sums of this many lanes fill half of the vector registers.</summary>
    public const int Block = 32;

    /// <summary>The lanes after the last whole block go in groups of this many.</summary>
    public const int Group = 8;

    // The low bits of an address say which argument it is in, and the workspace counts as the last.
    private const int ArgumentBits = 2;
    private const int Workspace = 3;

    public static int Address(Slot slot) => checked(slot.Offset * (1 << ArgumentBits)) | slot.Argument;

    public static int AddressInWorkspace(int place) => Address(new Slot(Workspace, place));

    public static bool IsInWorkspace(int address) => (address & Workspace) == Workspace;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public override void Run(double* first, double* second, double* third, double* workspace)
    {
        double** arguments = stackalloc double*[Workspace + 1];
        arguments[Workspace] = workspace;
        fixed (int* start = Code)
        {
            int lane = 0;
            while (lane < lanes)
            {
                arguments[0] = first + lane;
                arguments[1] = second + lane;
                arguments[2] = third + lane;
                int count = lanes - lane >= Block ? Block : Group;
                Run(start, arguments, count);
                lane += count;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<double>* Row(double** arguments, int address) =>
        (Vector256<double>*)(arguments[address & Workspace] + (address >> ArgumentBits));

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Run(int* next, double** arguments, int count)
    {
        while ((Operation)next[0] is var operation and not Operation.Constant)
        {
            if (operation == Operation.Add)
            {
                next = count == Block ? SumBlocks(next, arguments) : SumGroup(next, arguments);
                continue;
            }

            double* results = (double*)Row(arguments, next[1]);
            Quad.Apply(operation, results, (double*)Row(arguments, next[2]), (double*)Row(arguments, next[3]), count);
            next += 4;
        }
    }

    // It goes on for as long as the instructions are sums.
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static int* SumBlocks(int* next, double** arguments)
    {
        double* workspace = arguments[Workspace];
        while ((Operation)next[0] == Operation.Add)
        {
            Vector256<double>* results = Row(arguments, next[1]);
            Vector256<double> a = Vector256<double>.Zero;
            Vector256<double> b = a;
            Vector256<double> c = a;
            Vector256<double> d = a;
            Vector256<double> e = a;
            Vector256<double> f = a;
            Vector256<double> g = a;
            Vector256<double> h = a;
            next += 2;
            for (int left = *next++; left > 0; left--, next += 2)
            {
                Vector256<double> coefficient = Create(workspace[next[0]]);
                Vector256<double>* x = Row(arguments, next[1]);
                a = MultiplyAddEstimate(coefficient, x[0], a);
                b = MultiplyAddEstimate(coefficient, x[1], b);
                c = MultiplyAddEstimate(coefficient, x[2], c);
                d = MultiplyAddEstimate(coefficient, x[3], d);
                e = MultiplyAddEstimate(coefficient, x[4], e);
                f = MultiplyAddEstimate(coefficient, x[5], f);
                g = MultiplyAddEstimate(coefficient, x[6], g);
                h = MultiplyAddEstimate(coefficient, x[7], h);
            }

            for (int left = *next++; left > 0; left--, next += 2)
            {
                Vector256<double>* x = Row(arguments, next[0]);
                Vector256<double>* y = Row(arguments, next[1]);
                a = MultiplyAddEstimate(x[0], y[0], a);
                b = MultiplyAddEstimate(x[1], y[1], b);
                c = MultiplyAddEstimate(x[2], y[2], c);
                d = MultiplyAddEstimate(x[3], y[3], d);
                e = MultiplyAddEstimate(x[4], y[4], e);
                f = MultiplyAddEstimate(x[5], y[5], f);
                g = MultiplyAddEstimate(x[6], y[6], g);
                h = MultiplyAddEstimate(x[7], y[7], h);
            }

            results[0] = a;
            results[1] = b;
            results[2] = c;
            results[3] = d;
            results[4] = e;
            results[5] = f;
            results[6] = g;
            results[7] = h;
        }

        return next;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int* SumGroup(int* next, double** arguments)
    {
        Vector256<double>* results = Row(arguments, next[1]);
        Vector256<double> a = Vector256<double>.Zero;
        Vector256<double> b = a;
        next += 2;
        for (int left = *next++; left > 0; left--, next += 2)
        {
            Vector256<double> coefficient = Create(arguments[Workspace][next[0]]);
            Vector256<double>* x = Row(arguments, next[1]);
            a = MultiplyAddEstimate(coefficient, x[0], a);
            b = MultiplyAddEstimate(coefficient, x[1], b);
        }

        for (int left = *next++; left > 0; left--, next += 2)
        {
            Vector256<double>* x = Row(arguments, next[0]);
            Vector256<double>* y = Row(arguments, next[1]);
            a = MultiplyAddEstimate(x[0], y[0], a);
            b = MultiplyAddEstimate(x[1], y[1], b);
        }

        results[0] = a;
        results[1] = b;
        return next;
    }
}

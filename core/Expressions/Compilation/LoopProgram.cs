using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using static System.Runtime.Intrinsics.Vector256;
using static EpiMpc.Expressions.Compilation.Quad;

namespace EpiMpc.Expressions.Compilation;

/// <summary>Evaluates a model at one point, in loops over its like elements. See <see cref="LoopCode"/>.</summary>
internal sealed unsafe class LoopProgram(int[] code, UniformTable uniforms, int workspaceLength, long cycles)
    : VectorProgram(code, uniforms, workspaceLength)
{
    /// <summary>Roughly how long a run takes.</summary>
    public long Cycles { get; } = cycles;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    [SkipLocalsInit]
    public override void Run(double* first, double* second, double* third, double* workspace)
    {
        double** arguments = stackalloc double*[] { first, second, third };
        fixed (int* start = Code)
        {
            Run(start, arguments, workspace);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void Run(int* next, double** arguments, double* workspace)
    {
        while (true)
        {
            var code = (LoopCode)next[0];
            nint count = next[1];
            double* results = workspace + next[2];
            next += 3;
            switch (code)
            {
                case LoopCode.Product:
                    Multiply(results, workspace + next[0], workspace + next[1], count);
                    next += 2;
                    break;
                case LoopCode.TwoProducts:
                    SumProducts(results, workspace, next, count, products: 2);
                    next += 4;
                    break;
                case LoopCode.ThreeProducts:
                    SumThree(results, workspace, next, count);
                    next += 6;
                    break;
                case LoopCode.FourProducts:
                    SumFour(results, workspace, next, count);
                    next += 8;
                    break;
                case LoopCode.Function:
                    Apply((Operation)next[0], results, workspace + next[1], workspace + next[2], count);
                    next += 3;
                    break;
                case LoopCode.Gather:
                    for (nint i = 0; i < count; i += Width, next += Width)
                    {
                        Put(results + i, Create(workspace[next[0]], workspace[next[1]], workspace[next[2]], workspace[next[3]]));
                    }

                    break;
                case LoopCode.Matrix:
                    next = MultiplyMatrix(results, workspace, next, count);
                    break;
                case LoopCode.Read:
                    Copy(arguments[next[0]] + next[1], results, count);
                    next += 2;
                    break;
                case LoopCode.Write:
                    Copy(results, arguments[next[0]] + next[1], count);
                    next += 2;
                    break;
                default:
                    return;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Copy(double* from, double* to, nint count)
    {
        nint i = 0;
        for (; i + Width <= count; i += Width)
        {
            Put(to + i, At(from + i));
        }

        for (; i < count; i++)
        {
            to[i] = from[i];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Multiply(double* results, double* a, double* b, nint count)
    {
        for (nint i = 0; i < count; i += Width)
        {
            Put(results + i, At(a + i) * At(b + i));
        }
    }

    // These two are not inlined, so that their many pointers do not push the decoder's out of the registers.
    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void SumThree(double* results, double* workspace, int* places, nint count) =>
        SumProducts(results, workspace, places, count, products: 3);

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void SumFour(double* results, double* workspace, int* places, nint count) =>
        SumProducts(results, workspace, places, count, products: 4);

    // Each caller gives a constant number of products, so the JIT drops the tests on it.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void SumProducts(double* results, double* workspace, int* places, nint count, int products)
    {
        double* a = workspace + places[0];
        double* b = workspace + places[1];
        double* c = workspace + places[2];
        double* d = workspace + places[3];
        double* e = products > 2 ? workspace + places[4] : null;
        double* f = products > 2 ? workspace + places[5] : null;
        double* g = products > 3 ? workspace + places[6] : null;
        double* h = products > 3 ? workspace + places[7] : null;
        for (nint i = 0; i < count; i += Width)
        {
            Vector256<double> sum = MultiplyAddEstimate(At(c + i), At(d + i), At(a + i) * At(b + i));
            sum = products > 2 ? MultiplyAddEstimate(At(e + i), At(f + i), sum) : sum;
            sum = products > 3 ? MultiplyAddEstimate(At(g + i), At(h + i), sum) : sum;
            Put(results + i, sum);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static int* MultiplyMatrix(double* results, double* workspace, int* next, nint rows)
    {
        var entries = (Vector256<double>*)(workspace + *next++);
        for (nint row = 0; row < rows; row += Width)
        {
            nint columns = *next++;
            int* end = next + columns;

            // Four sums hide the latency of a multiply-add.
            Vector256<double> a = Vector256<double>.Zero;
            Vector256<double> b = a;
            Vector256<double> c = a;
            Vector256<double> d = a;
            for (; next + 4 <= end; next += 4, entries += 4)
            {
                a = MultiplyAddEstimate(Create(workspace[next[0]]), entries[0], a);
                b = MultiplyAddEstimate(Create(workspace[next[1]]), entries[1], b);
                c = MultiplyAddEstimate(Create(workspace[next[2]]), entries[2], c);
                d = MultiplyAddEstimate(Create(workspace[next[3]]), entries[3], d);
            }

            for (; next < end; next++, entries++)
            {
                a = MultiplyAddEstimate(Create(workspace[*next]), *entries, a);
            }

            Vector256<double> sums = a + b + (c + d);
            if (!EqualsAll(sums, sums))
            {
                // A column that is not finite must not spoil the rows that do not have it.
                sums = Vector256<double>.Zero;
                for (nint back = -columns; back < 0; back++)
                {
                    Vector256<double> isAbsent = Vector256.Equals(entries[back], Vector256<double>.Zero);
                    sums += AndNot(Create(workspace[next[back]]) * entries[back], isAbsent);
                }
            }

            Put(results + row, sums);
        }

        return next;
    }
}

using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace EpiMpc.Expressions.Compilation;

/// <summary>
/// Arithmetic on four doubles. Programs use this width on every processor, so the order of a sum is the same on all.
/// </summary>
internal static unsafe class Quad
{
    public const int Width = 4;

    public static int RoundUp(int count) => (count + Width - 1) / Width * Width;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector256<double> At(double* place) => *(Vector256<double>*)place;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Put(double* place, Vector256<double> value) => *(Vector256<double>*)place = value;

    /// <summary>Applies an operation to some values. It may write on to the end of the last vector.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Apply(Operation operation, double* results, double* left, double* right, nint count)
    {
        if (operation is not (Operation.Divide or Operation.Min or Operation.Max or Operation.Sqrt or Operation.Abs
            or Operation.IsPositive))
        {
            for (nint i = 0; i < count; i++)
            {
                results[i] = operation.Apply(left[i], right[i]);
            }

            return;
        }

        for (nint i = 0; i < count; i += Width)
        {
            Vector256<double> a = At(left + i);
            Put(results + i, operation switch
            {
                Operation.Divide => a / At(right + i),
                Operation.Min => Vector256.Min(a, At(right + i)),
                Operation.Max => Vector256.Max(a, At(right + i)),
                Operation.Sqrt => Vector256.Sqrt(a),
                Operation.Abs => Vector256.Abs(a),
                _ => Vector256.GreaterThan(a, Vector256<double>.Zero) & Vector256<double>.One,
            });
        }
    }
}

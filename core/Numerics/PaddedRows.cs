using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace EpiMpc.Numerics;

/// <summary>Products of matrices whose rows are a whole number of vectors long. Lengths and strides count vectors.</summary>
internal static unsafe class PaddedRows
{
    private const int Width = 8;

    /// <summary>Adds each of the first <paramref name="depth"/> rows, times its factor, to the target.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void AddCombination(double* target, double* factors, double* rows, int depth, int stride, int length)
    {
        for (int v = 0; v < length; v++)
        {
            // Four sums keep an addition from waiting for the one before.
            Lanes sum0 = ((Lanes*)target)[v];
            Lanes sum1 = default;
            Lanes sum2 = default;
            Lanes sum3 = default;
            Lanes* source = (Lanes*)rows + v;
            int k = 0;
            for (; k + 4 <= depth; k += 4, source += 4 * stride)
            {
                sum0 = Vector512.MultiplyAddEstimate(source[0], Vector512.Create(factors[k]), sum0);
                sum1 = Vector512.MultiplyAddEstimate(source[stride], Vector512.Create(factors[k + 1]), sum1);
                sum2 = Vector512.MultiplyAddEstimate(source[2 * stride], Vector512.Create(factors[k + 2]), sum2);
                sum3 = Vector512.MultiplyAddEstimate(source[3 * stride], Vector512.Create(factors[k + 3]), sum3);
            }

            for (; k < depth; k++, source += stride)
            {
                sum0 = Vector512.MultiplyAddEstimate(*source, Vector512.Create(factors[k]), sum0);
            }

            ((Lanes*)target)[v] = sum0 + sum1 + (sum2 + sum3);
        }
    }

    /// <summary>
    /// Adds left' right to the first rows of the target, eight at a time, so the target needs room for a multiple of eight.
    /// For a symmetric result it can skip the vectors above the diagonal.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void AddProduct(double* target, double* left, double* right, int rows, int depth, int stride, bool lowerOnly)
    {
        for (int group = 0; group * Width < rows; group++)
        {
            int vectors = lowerOnly ? group + 1 : stride;
            for (int v = 0; v < vectors; v++)
            {
                // An eight-by-eight tile of the target stays in registers for the whole depth.
                Lanes* tile = (Lanes*)target + (group * Width * stride) + v;
                Lanes sum0 = tile[0];
                Lanes sum1 = tile[stride];
                Lanes sum2 = tile[2 * stride];
                Lanes sum3 = tile[3 * stride];
                Lanes sum4 = tile[4 * stride];
                Lanes sum5 = tile[5 * stride];
                Lanes sum6 = tile[6 * stride];
                Lanes sum7 = tile[7 * stride];
                Lanes* source = (Lanes*)right + v;
                double* factors = left + (group * Width);
                for (int k = 0; k < depth; k++, source += stride, factors += stride * Width)
                {
                    Lanes row = *source;
                    sum0 = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[0]), sum0);
                    sum1 = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[1]), sum1);
                    sum2 = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[2]), sum2);
                    sum3 = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[3]), sum3);
                    sum4 = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[4]), sum4);
                    sum5 = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[5]), sum5);
                    sum6 = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[6]), sum6);
                    sum7 = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[7]), sum7);
                }

                tile[0] = sum0;
                tile[stride] = sum1;
                tile[2 * stride] = sum2;
                tile[3 * stride] = sum3;
                tile[4 * stride] = sum4;
                tile[5 * stride] = sum5;
                tile[6 * stride] = sum6;
                tile[7 * stride] = sum7;
            }
        }
    }
}

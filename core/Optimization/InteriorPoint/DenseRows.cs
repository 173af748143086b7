using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>Arithmetic on matrices whose rows are a whole number of vectors long. Lengths and strides count vectors.</summary>
internal static unsafe class DenseRows
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void AddScaled(double* target, double factor, double* source, int length)
    {
        for (int v = 0; v < length; v++)
        {
            ((Lanes*)target)[v] =
                Vector512.MultiplyAddEstimate(Vector512.Create(factor), ((Lanes*)source)[v], ((Lanes*)target)[v]);
        }
    }

    /// <summary>Adds each row times its factor. Four sums keep an addition from waiting for the one before.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void AddCombination(double* target, double* factors, double* rows, int depth, int stride, int length)
    {
        for (int v = 0; v < length; v++)
        {
            Lanes* along = (Lanes*)rows + v;
            Lanes a = ((Lanes*)target)[v], b = default, c = default, d = default;
            int k = 0;
            for (; k + 4 <= depth; k += 4, along += 4 * stride)
            {
                a = Vector512.MultiplyAddEstimate(along[0], Vector512.Create(factors[k]), a);
                b = Vector512.MultiplyAddEstimate(along[stride], Vector512.Create(factors[k + 1]), b);
                c = Vector512.MultiplyAddEstimate(along[2 * stride], Vector512.Create(factors[k + 2]), c);
                d = Vector512.MultiplyAddEstimate(along[3 * stride], Vector512.Create(factors[k + 3]), d);
            }

            for (; k < depth; k++, along += stride)
            {
                a = Vector512.MultiplyAddEstimate(*along, Vector512.Create(factors[k]), a);
            }

            ((Lanes*)target)[v] = a + b + (c + d);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Dot(double* left, double* right, int length)
    {
        Lanes sum = default;
        for (int v = 0; v < length; v++)
        {
            sum = Vector512.MultiplyAddEstimate(((Lanes*)left)[v], ((Lanes*)right)[v], sum);
        }

        return Vector512.Sum(sum);
    }

    /// <summary>
    /// Adds left' right to the first rows of the target, eight at a time, so the target needs room for a multiple of eight.
    /// For a symmetric result it can skip the vectors above the diagonal.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void AddProduct(double* target, double* left, double* right, int rows, int depth, int stride, bool lowerOnly)
    {
        for (int group = 0; group * 8 < rows; group++)
        {
            for (int v = 0; v < (lowerOnly ? group + 1 : stride); v++)
            {
                Lanes* sums = (Lanes*)target + (group * 8 * stride) + v, along = (Lanes*)right + v;
                Lanes a = sums[0], b = sums[stride], c = sums[2 * stride], d = sums[3 * stride];
                Lanes e = sums[4 * stride], f = sums[5 * stride], g = sums[6 * stride], h = sums[7 * stride];
                double* factors = left + (group * 8);
                for (int k = 0; k < depth; k++, along += stride, factors += stride * 8)
                {
                    Lanes row = *along;
                    a = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[0]), a);
                    b = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[1]), b);
                    c = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[2]), c);
                    d = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[3]), d);
                    e = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[4]), e);
                    f = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[5]), f);
                    g = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[6]), g);
                    h = Vector512.MultiplyAddEstimate(row, Vector512.Create(factors[7]), h);
                }

                sums[0] = a;
                sums[stride] = b;
                sums[2 * stride] = c;
                sums[3 * stride] = d;
                sums[4 * stride] = e;
                sums[5 * stride] = f;
                sums[6 * stride] = g;
                sums[7 * stride] = h;
            }
        }
    }
}

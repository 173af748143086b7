using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace EpiMpc.Numerics;

/// <summary>Small square matrices, stored by rows, in the filter's inner loops.</summary>
internal static class Dense
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void AddScaled(Span<double> target, double factor, ReadOnlySpan<double> source)
    {
        ref double to = ref MemoryMarshal.GetReference(target);
        ref double from = ref MemoryMarshal.GetReference(source[..target.Length]);
        int i = 0;
        for (; i + Vector<double>.Count <= target.Length; i += Vector<double>.Count)
        {
            Vector<double> sum = Vector.LoadUnsafe(ref to, (nuint)i) + (factor * Vector.LoadUnsafe(ref from, (nuint)i));
            sum.StoreUnsafe(ref to, (nuint)i);
        }

        for (; i < target.Length; i++)
        {
            target[i] += factor * source[i];
        }
    }

    public static double Dot(ReadOnlySpan<double> left, ReadOnlySpan<double> right)
    {
        double sum = 0;
        for (int i = 0; i < left.Length; i++)
        {
            sum += left[i] * right[i];
        }

        return sum;
    }

    /// <summary>The matrix times a vector, which may be shorter than its rows.</summary>
    public static double[] Times(double[] matrix, int size, ReadOnlySpan<double> vector)
    {
        double[] product = new double[size];
        for (int row = 0; row < size; row++)
        {
            product[row] = Dot(vector, matrix.AsSpan(row * size, size));
        }

        return product;
    }

    public static double[] Transposed(double[] matrix, int size)
    {
        double[] transposed = new double[matrix.Length];
        for (int row = 0; row < size; row++)
        {
            for (int column = 0; column < size; column++)
            {
                transposed[(column * size) + row] = matrix[(row * size) + column];
            }
        }

        return transposed;
    }

    /// <summary>Replaces a symmetric M by F M F', where F is the identity outside its leading block.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Sandwich(double[] symmetric, int size, double[] block, int blockSize, double[] scratch)
    {
        MultiplyRows(block, blockSize, symmetric, size, scratch);
        for (int row = 0; row < size; row++)
        {
            for (int column = 0; column < blockSize; column++)
            {
                symmetric[(row * size) + column] = scratch[(column * size) + row];
            }
        }

        MultiplyRows(block, blockSize, symmetric, size, scratch);
        for (int row = 0; row < blockSize; row++)
        {
            for (int column = row; column < size; column++)
            {
                symmetric[(row * size) + column] = symmetric[(column * size) + row] = scratch[(row * size) + column];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void MultiplyRows(double[] block, int blockSize, double[] matrix, int size, double[] product)
    {
        Array.Clear(product, 0, blockSize * size);
        for (int row = 0; row < blockSize; row++)
        {
            Span<double> target = product.AsSpan(row * size, size);
            for (int k = 0; k < blockSize; k++)
            {
                if (block[(row * blockSize) + k] is not 0 and var factor)
                {
                    AddScaled(target, factor, matrix.AsSpan(k * size, size));
                }
            }
        }
    }
}

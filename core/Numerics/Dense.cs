using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace EpiMpc.Numerics;

/// <summary>Arithmetic on vectors, and on small square matrices that are stored by rows.</summary>
/// <remarks>
/// At lengths up to 10, System.Numerics.Tensors takes 1.8 times as long for a dot product and 3 times as long to add a
/// multiple, and its first calls add about 18 ms to a start.
/// </remarks>
internal static class Dense
{
    /// <summary>The place of an entry on or below the diagonal, in a lower triangle that is stored row by row.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int Triangle(int row, int column) => (row * (row + 1) / 2) + column;

    /// <summary>Adds a multiple of the source to the target. The source may be the longer one.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining | MethodImplOptions.AggressiveOptimization)]
    public static void AddScaled(Span<double> target, double factor, ReadOnlySpan<double> source)
    {
        ref double to = ref MemoryMarshal.GetReference(target);
        ref double from = ref MemoryMarshal.GetReference(source[..target.Length]);
        nuint length = (nuint)target.Length;
        nuint width = (nuint)Vector<double>.Count;
        nuint i = 0;
        for (; i + width <= length; i += width)
        {
            Vector<double> sum = Vector.LoadUnsafe(ref to, i) + (factor * Vector.LoadUnsafe(ref from, i));
            sum.StoreUnsafe(ref to, i);
        }

        for (; i < length; i++)
        {
            Unsafe.Add(ref to, i) += factor * Unsafe.Add(ref from, i);
        }
    }

    /// <summary>The dot product over the length of the left vector. The right one may be longer.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining | MethodImplOptions.AggressiveOptimization)]
    public static double Dot(ReadOnlySpan<double> left, ReadOnlySpan<double> right)
    {
        ref double first = ref MemoryMarshal.GetReference(left);
        ref double second = ref MemoryMarshal.GetReference(right[..left.Length]);
        nuint length = (nuint)left.Length;
        nuint width = (nuint)Vector<double>.Count;
        nuint i = 0;
        double sum = 0;
        if (length >= 2 * width)
        {
            // Two sums keep an addition from waiting for the one before.
            Vector<double> even = default;
            Vector<double> odd = default;
            for (; i + (2 * width) <= length; i += 2 * width)
            {
                even += Vector.LoadUnsafe(ref first, i) * Vector.LoadUnsafe(ref second, i);
                odd += Vector.LoadUnsafe(ref first, i + width) * Vector.LoadUnsafe(ref second, i + width);
            }

            sum = Vector.Sum(even + odd);
        }

        for (; i < length; i++)
        {
            sum += Unsafe.Add(ref first, i) * Unsafe.Add(ref second, i);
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
                double entry = scratch[(row * size) + column];
                symmetric[(row * size) + column] = entry;
                symmetric[(column * size) + row] = entry;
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
                double factor = block[(row * blockSize) + k];
                if (factor != 0)
                {
                    AddScaled(target, factor, matrix.AsSpan(k * size, size));
                }
            }
        }
    }
}

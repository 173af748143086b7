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

    public static double[] Difference(double[] left, double[] right)
    {
        double[] difference = [.. left];
        AddScaled(difference, -1, right);
        return difference;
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

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Scale(Span<double> values, double factor)
    {
        int i = 0;
        for (; i + Vector<double>.Count <= values.Length; i += Vector<double>.Count)
        {
            (factor * Vector.LoadUnsafe(ref values[i])).StoreUnsafe(ref values[i]);
        }

        for (; i < values.Length; i++)
        {
            values[i] *= factor;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static bool AreFinite(ReadOnlySpan<double> values)
    {
        // A number less itself has no bit set, unless it is not finite.
        Vector<double> bits = default;
        int i = 0;
        for (; i + Vector<double>.Count <= values.Length; i += Vector<double>.Count)
        {
            Vector<double> some = Vector.LoadUnsafe(in values[i]);
            bits |= some - some;
        }

        double sum = Vector.Sum(bits);
        for (; i < values.Length; i++)
        {
            sum += 0 * values[i];
        }

        return sum == 0;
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

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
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

    /// <summary>Writes the sum of a matrix's first rows, each times its factor. The target must not overlap them.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static unsafe void CombineRows(
        ReadOnlySpan<double> factors, ReadOnlySpan<double> rows, int stride, Span<double> target)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(rows.Length, ((factors.Length - 1) * stride) + target.Length);
        nint last = target.Length - Vector<double>.Count;
        if (last < 0)
        {
            target.Clear();
            for (int row = 0; row < factors.Length; row++)
            {
                AddScaled(target, factors[row], rows[(row * stride)..]);
            }

            return;
        }

        fixed (double* first = rows, sums = target)
        {
            for (nint column = 0; column < target.Length; column += 2 * Vector<double>.Count)
            {
                // A vector that would pass the end is moved back, and gives some numbers a second time.
                nint low = Math.Min(column, last);
                nint high = Math.Min(column + Vector<double>.Count, last);
                Vector<double> lows = default;
                Vector<double> highs = default;
                double* row = first;
                foreach (double factor in factors)
                {
                    lows = Vector.MultiplyAddEstimate(new Vector<double>(factor), Vector.Load(row + low), lows);
                    highs = Vector.MultiplyAddEstimate(new Vector<double>(factor), Vector.Load(row + high), highs);
                    row += stride;
                }

                lows.Store(sums + low);
                highs.Store(sums + high);
            }
        }
    }

    /// <summary>Subtracts the product of a column and a row from a square matrix of their size.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static unsafe void SubtractOuterProduct(double[] matrix, ReadOnlySpan<double> column, ReadOnlySpan<double> row)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(matrix.Length, column.Length * row.Length);
        nint last = row.Length - Vector<double>.Count;
        if (last < 0)
        {
            for (int i = 0; i < column.Length; i++)
            {
                AddScaled(matrix.AsSpan(i * row.Length, row.Length), -column[i], row);
            }

            return;
        }

        fixed (double* first = matrix, source = row)
        {
            double* target = first;
            foreach (double entry in column)
            {
                // The last vector may overlap the one before, so it is read before that is written.
                var factor = new Vector<double>(entry);
                Vector<double> tail = Vector.Load(target + last) - (factor * Vector.Load(source + last));
                for (nint j = 0; j < last; j += Vector<double>.Count)
                {
                    (Vector.Load(target + j) - (factor * Vector.Load(source + j))).Store(target + j);
                }

                tail.Store(target + last);
                target += row.Length;
            }
        }
    }
}

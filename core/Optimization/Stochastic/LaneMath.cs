using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using EpiMpc.Numerics;
using static EpiMpc.Optimization.Stochastic.StochasticModel;

namespace EpiMpc.Optimization.Stochastic;

/// <summary>Arithmetic on whole rows of lanes, whose lengths are multiples of the vector width.</summary>
internal static class LaneMath
{
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Multiply(Span<double> product, ReadOnlySpan<double> left, ReadOnlySpan<double> right)
    {
        Span<Vector<double>> target = MemoryMarshal.Cast<double, Vector<double>>(product);
        ReadOnlySpan<Vector<double>> first = Vectors(left);
        ReadOnlySpan<Vector<double>> second = Vectors(right);
        for (int i = 0; i < target.Length; i++)
        {
            target[i] = first[i] * second[i];
        }
    }

    public static bool AllFinite(ReadOnlySpan<double> values) => double.IsFinite(Dense.Dot(values, values));

    /// <summary>Joins one row of every bundle.</summary>
    public static void Gather(double[][] bundles, int row, Span<double> joined)
    {
        for (int bundle = 0; bundle < bundles.Length; bundle++)
        {
            bundles[bundle].AsSpan(row * Width, Width).CopyTo(joined[(bundle * Width)..]);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static (double Mean, double Deviation) Moments(ReadOnlySpan<double> values)
    {
        // They are measured from the first value, so that equal values have no spread at all.
        Vector<double> origin = new(values[0]);
        Vector<double> sum = default;
        Vector<double> squares = default;
        foreach (Vector<double> value in Vectors(values))
        {
            sum += value - origin;
            squares += (value - origin) * (value - origin);
        }

        double shift = Vector.Sum(sum) / values.Length;
        return (values[0] + shift, Math.Sqrt(Math.Max(0, (Vector.Sum(squares) / values.Length) - (shift * shift))));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ReadOnlySpan<Vector<double>> Vectors(ReadOnlySpan<double> values) =>
        MemoryMarshal.Cast<double, Vector<double>>(values);
}

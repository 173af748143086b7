using System.Collections.Immutable;
using System.Runtime.InteropServices;

namespace EpiMpc.Optimization;

/// <summary>Builds the time series of a plan, which are indexed first by quantity and then by time.</summary>
internal static class SeriesArrays
{
    public static double[][] Create(int count, int length)
    {
        double[][] series = new double[count][];
        for (int i = 0; i < count; i++)
        {
            series[i] = new double[length];
        }

        return series;
    }

    /// <summary>Wraps the arrays without copying them; the caller must not write to them again.</summary>
    public static ImmutableArray<ImmutableArray<double>> Freeze(double[][] series)
    {
        var frozen = new ImmutableArray<double>[series.Length];
        for (int i = 0; i < frozen.Length; i++)
        {
            frozen[i] = ImmutableCollectionsMarshal.AsImmutableArray(series[i]);
        }

        return ImmutableCollectionsMarshal.AsImmutableArray(frozen);
    }
}

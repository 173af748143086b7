using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>Turns one variable's mean and anomalies into the members' values in their packs, and back.</summary>
internal static class MemberValues
{
    /// <summary>
    /// A member that is zero beside others that are not counts as this share of the largest, to have a logarithm.
    /// </summary>
    private const double LeastShare = 1e-9;

    /// <summary>Within this of zero, a position's exponential is its value, with nothing to cut off.</summary>
    private const double OrdinaryLogarithm = 100;

    /// <summary>Writes the values of one of an ensemble's variables to the same place in the packs.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Write(Ensemble ensemble, int variable, Coordinate coordinate, double[][] packs)
    {
        Span<double> row = ensemble.Row(variable);
        double mean = ensemble.Mean[variable];
        double spread = ensemble.Spread;
        bool isExponential = coordinate == Coordinate.Logarithm && Math.Abs(mean) < OrdinaryLogarithm;
        for (int pack = 0; pack < packs.Length; pack++)
        {
            Span<double> anomalies = row.Slice(pack * MemberPack.Size, MemberPack.Size);
            Span<double> lanes = MemberPack.Lanes(packs[pack], variable);
            for (int lane = 0; isExponential && lane < lanes.Length; lane += Vector<double>.Count)
            {
                Vector.Exp(new Vector<double>(mean) + (spread * new Vector<double>(anomalies[lane..]))).CopyTo(lanes[lane..]);
            }

            for (int lane = 0; !isExponential && lane < lanes.Length; lane++)
            {
                lanes[lane] = coordinate.ValueAt(mean + (spread * anomalies[lane]));
            }
        }
    }

    /// <summary>Writes the anomalies of the positions of one place in the packs.</summary>
    /// <returns>Their mean, which is not finite if a value is not.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Read(double[][] packs, int place, Coordinate coordinate, Span<double> row)
    {
        for (int pack = 0; pack < packs.Length; pack++)
        {
            MemberPack.Lanes(packs[pack], place).CopyTo(row[(pack * MemberPack.Size)..]);
        }

        Span<Vector<double>> vectors = MemoryMarshal.Cast<double, Vector<double>>(row);
        double largest = Largest(vectors);
        if (coordinate == Coordinate.Logarithm && Math.Abs(Math.Log(largest)) < OrdinaryLogarithm)
        {
            foreach (ref Vector<double> values in vectors)
            {
                values = Vector.Log(Vector.Max(values, new Vector<double>(LeastShare * largest)));
            }
        }
        else
        {
            foreach (ref double value in row)
            {
                value = coordinate.PositionOf(coordinate == Coordinate.Logarithm ? Math.Max(value, LeastShare * largest) : value);
            }
        }

        return Centre(vectors);
    }

    /// <summary>Turns positions into anomalies. Summing departures from the first keeps a constant exact.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Centre(Span<Vector<double>> positions)
    {
        int members = positions.Length * Vector<double>.Count;
        var first = new Vector<double>(positions[0][0]);
        Vector<double> sum = default;
        foreach (Vector<double> some in positions)
        {
            sum += some - first;
        }

        double offset = Vector.Sum(sum) / members;
        double scale = 1 / Math.Sqrt(members - 1);
        foreach (ref Vector<double> some in positions)
        {
            some = scale * (some - first - new Vector<double>(offset));
        }

        return first[0] + offset;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Largest(Span<Vector<double>> values)
    {
        Vector<double> most = values[0];
        foreach (Vector<double> some in values)
        {
            most = Vector.MaxNative(most, some);
        }

        double largest = most[0];
        for (int lane = 1; lane < Vector<double>.Count; lane++)
        {
            largest = Math.Max(largest, most[lane]);
        }

        return largest;
    }
}

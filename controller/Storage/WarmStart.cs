using System.Collections.Immutable;
using System.Runtime.InteropServices;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Controller.Storage;

/// <summary>
/// The stored form of a plan with its multipliers, exact to the bit, so that a step from it equals a step from the
/// original. The layout is part of the store's format: a change needs a new version.
/// </summary>
internal static class WarmStart
{
    // A plan with variation prices starts with them, after this number. Any other starts with the count of its times.
    private const int VariationPricesMark = -1;

    public static byte[] Write(Plan plan)
    {
        int rows = plan.States.Length + plan.Schedule.Controls.Length + plan.PathMultipliers.Length + 1;
        var stream = new MemoryStream(2 * sizeof(double) * rows * (plan.Schedule.Times.Length + 4));
        using var writer = new BinaryWriter(stream);
        Write(writer, plan);
        foreach (Plan branch in plan.Branches)
        {
            Write(writer, branch);
        }

        return Blob.Of(stream.GetBuffer().AsSpan(0, (int)stream.Length));
    }

    /// <exception cref="StoreException">The blob is damaged.</exception>
    public static Plan Read(byte[] blob)
    {
        using var reader = new BinaryReader(new MemoryStream(blob, 0, Blob.Content(blob).Length));
        return Read(reader, hasBranches: true);
    }

    private static void Write(BinaryWriter writer, Plan plan)
    {
        if (!plan.VariationPrices.IsEmpty)
        {
            writer.Write(VariationPricesMark);
            Write(writer, plan.VariationPrices);
        }

        Write(writer, plan.Schedule.Times);
        foreach (ImmutableArray<ImmutableArray<double>> table in
            (ReadOnlySpan<ImmutableArray<ImmutableArray<double>>>)
            [plan.Schedule.Controls, plan.States, plan.Costates, plan.SwitchingFunctions, plan.PathMultipliers])
        {
            writer.Write(table.Length);
            foreach (ImmutableArray<double> series in table)
            {
                Write(writer, series);
            }
        }

        Write(writer, plan.TerminalMultipliers);
        writer.Write(plan.Cost);

        // A negative number stands for implicit steps.
        writer.Write(plan.Substeps.AreImplicit ? -plan.Substeps.Count : plan.Substeps.Count);
        writer.Write(plan.Bounds.Length);
        foreach (ControlVariable control in plan.Bounds)
        {
            writer.Write(control.Name);
            writer.Write(control.Min);
            writer.Write(control.Max);
            writer.Write(control.Baseline);
        }
    }

    private static Plan Read(BinaryReader reader, bool hasBranches)
    {
        bool hasVariationPrices = reader.ReadInt32() == VariationPricesMark;
        reader.BaseStream.Position -= hasVariationPrices ? 0 : sizeof(int);
        ImmutableArray<double> variationPrices = hasVariationPrices ? Series() : [];
        return new Plan(new Schedule(Series(), Many(Series)))
        {
            VariationPrices = variationPrices,
            States = Many(Series),
            Costates = Many(Series),
            SwitchingFunctions = Many(Series),
            PathMultipliers = Many(Series),
            TerminalMultipliers = Series(),
            Cost = reader.ReadDouble(),
            Substeps = SubstepsOf(reader.ReadInt32()),
            Bounds = Many(() =>
                new ControlVariable(reader.ReadString(), reader.ReadDouble(), reader.ReadDouble(), reader.ReadDouble())),
            Branches = [.. Rest()],
        };

        // The branches of a robust plan follow it to the end of the blob.
        IEnumerable<Plan> Rest()
        {
            while (hasBranches && reader.BaseStream.Position < reader.BaseStream.Length)
            {
                yield return Read(reader, hasBranches: false);
            }
        }

        ImmutableArray<T> Many<T>(Func<T> read) => [.. Enumerable.Range(0, reader.ReadInt32()).Select(_ => read())];

        ImmutableArray<double> Series()
        {
            double[] values = new double[reader.ReadInt32()];
            reader.BaseStream.ReadExactly(MemoryMarshal.AsBytes(values.AsSpan()));
            return ImmutableCollectionsMarshal.AsImmutableArray(values);
        }
    }

    private static Substeps SubstepsOf(int stored) => new(Math.Abs(stored), AreImplicit: stored < 0);

    private static void Write(BinaryWriter writer, ImmutableArray<double> series)
    {
        writer.Write(series.Length);
        writer.Write(MemoryMarshal.AsBytes(series.AsSpan()));
    }
}

namespace EpiMpc.Estimation.Saving;

/// <summary>The fields that saved posteriors are made of. No count or index that is read is trusted.</summary>
internal static class BinaryFields
{
    /// <summary>Writes numbers whose count the reader knows.</summary>
    public static void WriteNumbers(this BinaryWriter writer, ReadOnlySpan<double> numbers)
    {
        foreach (double number in numbers)
        {
            writer.Write(number);
        }
    }

    public static double[] ReadNumbers(this BinaryReader reader, int count)
    {
        double[] numbers = new double[count];
        for (int i = 0; i < count; i++)
        {
            numbers[i] = reader.ReadDouble();
        }

        return numbers;
    }

    public static void WriteOptional(this BinaryWriter writer, double? number)
    {
        writer.Write(number is not null);
        if (number is not null)
        {
            writer.Write(number.Value);
        }
    }

    public static double? ReadOptional(this BinaryReader reader) => reader.ReadBoolean() ? reader.ReadDouble() : null;

    public static void WriteIndex(this BinaryWriter writer, int index) => writer.Write7BitEncodedInt(index);

    /// <summary>Reads an index among <paramref name="count"/> things.</summary>
    public static int ReadIndex(this BinaryReader reader, int count)
    {
        int index = reader.Read7BitEncodedInt();
        return index >= 0 && index < count ? index : throw new FormatException("An index is out of range.");
    }

    public static void WriteList<T>(this BinaryWriter writer, IReadOnlyCollection<T> items, Action<T> writeItem)
    {
        writer.WriteIndex(items.Count);
        foreach (T item in items)
        {
            writeItem(item);
        }
    }

    public static List<T> ReadList<T>(this BinaryReader reader, Func<T> readItem, int fewest = 0)
    {
        // Every item takes a byte at least, so no list is longer than the stream.
        int count = reader.ReadIndex((int)reader.BaseStream.Length);
        List<T> items = [];
        while (items.Count < count)
        {
            items.Add(readItem());
        }

        return count >= fewest ? items : throw new FormatException("A list is too short.");
    }
}

using System.Collections.Immutable;
using System.Text.Json;

namespace EpiMpc.Cli.Output;

/// <summary>Writes the one JSON document of a command. JSON has no NaN or infinity, so they become null.</summary>
internal static class JsonOutput
{
    public static void Print(Action<Utf8JsonWriter> writeMembers)
    {
        // The document is complete before any of it is printed, so that a failure cannot leave half of one.
        using var document = new MemoryStream();
        Write(document, writeMembers);
        using Stream output = Console.OpenStandardOutput();
        document.WriteTo(output);
    }

    public static void Write(Stream document, Action<Utf8JsonWriter> writeMembers)
    {
        using (var json = new Utf8JsonWriter(document))
        {
            json.WriteStartObject();
            writeMembers(json);
            json.WriteEndObject();
        }

        document.WriteByte((byte)'\n');
    }

    public static void Number(this Utf8JsonWriter json, string name, double? value)
    {
        json.WritePropertyName(name);
        json.Value(value ?? double.NaN);
    }

    public static void Numbers(this Utf8JsonWriter json, string name, ImmutableArray<double> values)
    {
        json.WriteStartArray(name);
        foreach (double value in values)
        {
            json.Value(value);
        }

        json.WriteEndArray();
    }

    /// <summary>An object with a number for each key; null if there are no values.</summary>
    public static void ByName(this Utf8JsonWriter json, string name, IReadOnlyList<string> keys, Func<int, double>? valueAt)
    {
        if (valueAt is null)
        {
            json.WriteNull(name);
            return;
        }

        json.WriteStartObject(name);
        for (int i = 0; i < keys.Count; i++)
        {
            json.Number(keys[i], valueAt(i));
        }

        json.WriteEndObject();
    }

    /// <summary>An object with an array for each key that has one.</summary>
    public static void SeriesByName(
        this Utf8JsonWriter json, string name, IReadOnlyList<string> keys, ImmutableArray<ImmutableArray<double>> series)
    {
        json.WriteStartObject(name);
        for (int i = 0; i < series.Length; i++)
        {
            json.Numbers(keys[i], series[i]);
        }

        json.WriteEndObject();
    }

    public static void Objects<T>(this Utf8JsonWriter json, string name, IEnumerable<T> items, Action<T> writeMembers)
    {
        json.WriteStartArray(name);
        foreach (T item in items)
        {
            json.WriteStartObject();
            writeMembers(item);
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    public static void Value(this Utf8JsonWriter json, double value)
    {
        if (double.IsFinite(value))
        {
            json.WriteNumberValue(value);
        }
        else
        {
            json.WriteNullValue();
        }
    }
}

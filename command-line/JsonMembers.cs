using System.Collections.Immutable;
using System.Text.Json;

namespace EpiMpc.CommandLine;

/// <summary>Writes the members of the programs' documents. JSON has no NaN or infinity, so they become null.</summary>
internal static class JsonMembers
{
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

    public static void Strings(this Utf8JsonWriter json, string name, IEnumerable<string> values)
    {
        json.WriteStartArray(name);
        foreach (string value in values)
        {
            json.WriteStringValue(value);
        }

        json.WriteEndArray();
    }

    /// <summary>Writes the members of an estimate. Released scripts read the median under the key <c>mean</c>.</summary>
    public static void Estimate(this Utf8JsonWriter json, double median, double low, double high)
    {
        json.Number("mean", median);
        json.Number("median", median);
        json.Number("low", low);
        json.Number("high", high);
    }

    /// <summary>Writes an object with a number for each key, or null if the values are empty or absent.</summary>
    public static void ByName(
        this Utf8JsonWriter json, string name, IReadOnlyList<string> keys, ImmutableArray<double>? values) =>
        json.ByName(name, keys, values is { IsDefaultOrEmpty: false } known ? i => known[i] : null);

    /// <summary>Writes an object with a number for each key, or null if there are no values.</summary>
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

    /// <summary>Writes an object with an array for each key that has one.</summary>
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

    public static void Object(this Utf8JsonWriter json, string name, Action writeMembers)
    {
        json.WritePropertyName(name);
        json.ObjectValue(writeMembers);
    }

    /// <summary>Writes an object, or null if there is no value.</summary>
    public static void ObjectOrNull<T>(this Utf8JsonWriter json, string name, T? value, Action<T> writeMembers)
        where T : class
    {
        if (value is null)
        {
            json.WriteNull(name);
            return;
        }

        json.Object(name, () => writeMembers(value));
    }

    /// <summary>Writes an object that has an object for each item, under the item's key.</summary>
    public static void ObjectsByName<T>(
        this Utf8JsonWriter json, string name, IEnumerable<T> items, Func<T, string> keyOf, Action<T> writeMembers)
    {
        json.WriteStartObject(name);
        foreach (T item in items)
        {
            json.Object(keyOf(item), () => writeMembers(item));
        }

        json.WriteEndObject();
    }

    public static void Objects<T>(this Utf8JsonWriter json, string name, IEnumerable<T> items, Action<T> writeMembers)
    {
        json.WritePropertyName(name);
        json.ObjectsValue(items, writeMembers);
    }

    public static void ObjectValue(this Utf8JsonWriter json, Action writeMembers)
    {
        json.WriteStartObject();
        writeMembers();
        json.WriteEndObject();
    }

    public static void ObjectsValue<T>(this Utf8JsonWriter json, IEnumerable<T> items, Action<T> writeMembers)
    {
        json.WriteStartArray();
        foreach (T item in items)
        {
            json.ObjectValue(() => writeMembers(item));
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

using System.Text;
using System.Text.Json;

namespace EpiMpc.CommandLine;

/// <summary>Writes a JSON object on one line. The caller writes its members, through <see cref="JsonMembers"/>.</summary>
internal static class JsonOutput
{
    /// <summary>Prints a document on standard output, in UTF-8 whatever the console's encoding is.</summary>
    public static void Print(Action<Utf8JsonWriter> writeMembers)
    {
        // The document is complete before any of it is printed, so that a failure cannot leave half of one.
        using var document = new MemoryStream();
        Write(document, writeMembers);
        using Stream output = Console.OpenStandardOutput();
        document.WriteTo(output);
    }

    /// <summary>Writes a document and the end of its line.</summary>
    public static void Write(Stream document, Action<Utf8JsonWriter> writeMembers)
    {
        using (var json = new Utf8JsonWriter(document))
        {
            json.ObjectValue(() => writeMembers(json));
        }

        document.WriteByte((byte)'\n');
    }

    /// <summary>Returns a document without the end of its line.</summary>
    public static string Text(Action<Utf8JsonWriter> writeMembers, JsonWriterOptions options = default) =>
        ValueText(json => json.ObjectValue(() => writeMembers(json)), options);

    /// <summary>Returns an array with an object for each item.</summary>
    public static string ArrayText<T>(IEnumerable<T> items, Action<Utf8JsonWriter, T> writeMembers) =>
        ValueText(json => json.ObjectsValue(items, item => writeMembers(json, item)), default);

    private static string ValueText(Action<Utf8JsonWriter> writeValue, JsonWriterOptions options)
    {
        using var document = new MemoryStream();
        using (var json = new Utf8JsonWriter(document, options))
        {
            writeValue(json);
        }

        return Encoding.UTF8.GetString(document.GetBuffer(), 0, (int)document.Length);
    }
}

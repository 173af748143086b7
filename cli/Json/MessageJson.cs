using System.Collections;
using System.Globalization;
using System.Text.Json;
using EpiMpc.CommandLine;
using Google.Protobuf;
using Google.Protobuf.Reflection;

namespace EpiMpc.Cli.Json;

/// <summary>
/// Protocol messages as JSON, with every field under its name in the proto. Unlike protobuf's own form, it spells a
/// status as the other commands do and writes an absent message or figure as null.
/// </summary>
internal static class MessageJson
{
    public static void Members(this Utf8JsonWriter json, IMessage message)
    {
        foreach (FieldDescriptor field in message.Descriptor.Fields.InDeclarationOrder())
        {
            json.WritePropertyName(field.Name);

            // A report that is missing or censored has no value, which is not 0.
            bool isAbsent = field.HasPresence && !field.Accessor.HasValue(message);
            json.Field(isAbsent ? null : field.Accessor.GetValue(message));
        }
    }

    public static void Message(this Utf8JsonWriter json, string name, IMessage? message)
    {
        json.WritePropertyName(name);
        json.Field(message);
    }

    public static void Messages(this Utf8JsonWriter json, string name, IEnumerable<IMessage> messages)
    {
        json.WritePropertyName(name);
        json.Field(messages);
    }

    private static void Field(this Utf8JsonWriter json, object? value)
    {
        switch (value)
        {
            case IMessage message:
                json.WriteStartObject();
                json.Members(message);
                json.WriteEndObject();

                // A long run must not pile up in the writer.
                json.Flush();
                break;
            case IDictionary map:
                json.WriteStartObject();
                foreach (string key in map.Keys)
                {
                    json.WritePropertyName(key);
                    json.Field(map[key]);
                }

                json.WriteEndObject();
                break;
            case string or Enum:
                json.WriteStringValue(value as string ?? ((Enum)value).SnakeCase());
                break;
            case IEnumerable items:
                json.WriteStartArray();
                foreach (object item in items)
                {
                    json.Field(item);
                }

                json.WriteEndArray();
                break;
            case bool flag:
                json.WriteBooleanValue(flag);
                break;
            default:
                json.Value(value is null ? double.NaN : Convert.ToDouble(value, CultureInfo.InvariantCulture));
                break;
        }
    }
}

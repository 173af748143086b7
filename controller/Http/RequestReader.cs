using System.Buffers;
using System.Globalization;
using System.IO.Pipelines;
using System.Text.Json;
using EpiMpc.Scenarios.Files;
using Google.Protobuf;
using Google.Protobuf.Reflection;
using Grpc.Core;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Primitives;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Http;

/// <summary>Makes the protocol's messages from a request's query and body.</summary>
internal static class RequestReader
{
    private const string Json = "application/json";
    private const string Yaml = "application/yaml";

    /// <summary>Sets the named fields from the query, and refuses anything else in it.</summary>
    public static T Query<T>(IEnumerable<KeyValuePair<string, StringValues>> query, T message, params string[] names)
        where T : IMessage
    {
        foreach ((string name, StringValues values) in query)
        {
            if (!names.Contains(name) || values.Count > 1)
            {
                throw Invalid(name, names.Contains(name) ? "is given more than once" : "is not a query parameter of this route");
            }

            FieldDescriptor field = message.Descriptor.FindFieldByName(name);
            string text = values.ToString();
            field.Accessor.SetValue(message, field.FieldType switch
            {
                FieldType.Bool => bool.TryParse(text, out bool flag) ? flag : throw Invalid(name, "must be true or false"),
                FieldType.UInt32 => uint.TryParse(text, CultureInfo.InvariantCulture, out uint number)
                    ? number
                    : throw Invalid(name, $"must be a whole number from 0 to {uint.MaxValue}"),
                FieldType.Enum => Choice(field, text),
                _ => text,
            });
        }

        return message;
    }

    public static async Task<Wire.Sample> SampleAsync(HttpRequest request)
    {
        RequireType(request, Json);
        return Query(request.Query, Parse<Wire.Sample>(await TextAsync(request)));
    }

    /// <summary>From JSON, or from a scenario file as it is, with the rest in the query.</summary>
    public static async Task<Wire.OpenRun> OpenAsync(HttpRequest request)
    {
        Wire.OpenRun open = RequireType(request, Json, Yaml) == Json
            ? Parse<Wire.OpenRun>(await TextAsync(request))
            : new() { ScenarioYaml = WithLines(await TextAsync(request)) };
        foreach (string? setting in request.Query["set"])
        {
            if (setting?.Split('=') is not [var name, var text]
                || !double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double value))
            {
                throw Invalid("set", $"must be NAME=NUMBER, not {UserText.Quote(setting ?? "")}");
            }

            if (!open.Parameters.TryAdd(name, value))
            {
                throw Invalid("set", $"gives {UserText.Quote(name)} more than once");
            }
        }

        return Query(request.Query.Where(entry => entry.Key != "set"), open, "run_id", "origin", "policy");
    }

    public static Task<string> JsonAsync(HttpRequest request)
    {
        RequireType(request, Json);
        return TextAsync(request);
    }

    public static T Parse<T>(string json)
        where T : IMessage, new()
    {
        try
        {
            // Protobuf's parser says neither where the syntax breaks nor which field is wrong, so it is given one at a time.
            using var document = JsonDocument.Parse(json, new JsonDocumentOptions { AllowDuplicateProperties = false });
            var message = new T();
            var seen = new HashSet<string>(StringComparer.OrdinalIgnoreCase);
            foreach (JsonProperty property in document.RootElement.ValueKind == JsonValueKind.Object
                ? document.RootElement.EnumerateObject()
                : throw new Failure(StatusCode.InvalidArgument, "the body must be a JSON object"))
            {
                message.MergeFrom(ParseField<T>(property).ToByteArray());
                if (!seen.Add(property.Name.Replace("_", "", StringComparison.Ordinal)))
                {
                    throw Invalid(property.Name, "is given in two spellings");
                }
            }

            return message;
        }
        catch (Exception exception) when (exception is JsonException or InvalidOperationException)
        {
            string place = exception is JsonException { LineNumber: { } line } ? $" at line {line + 1}" : "";
            throw new Failure(
                StatusCode.InvalidArgument, $"the body is not valid JSON{place}: {exception.Message.Split(" LineNumber:")[0]}");
        }
    }

    // POLICY_KIND_ADAPTIVE is "adaptive" in a query. The first value of an enumeration stands for no choice.
    private static Enum Choice(FieldDescriptor field, string text)
    {
        Enum[] values = [.. Enum.GetValues(field.EnumType.ClrType).Cast<Enum>().Skip(1)];
        return Array.Find(values, value => Word(value) == text)
            ?? throw Invalid(field.Name, $"must be {string.Join(" or ", values.Select(Word))}");

        static string Word(Enum value) => JsonNamingPolicy.SnakeCaseLower.ConvertName(value.ToString());
    }

    // Only YAML in braces can do without line breaks, and the scenario's own error would not lead to the cause.
    private static string WithLines(string yaml) =>
        yaml.AsSpan().ContainsAny('\n', '\r') || yaml.TrimStart(' ', '-') is "" or ['{', ..]
            ? yaml
            : throw new Failure(
                StatusCode.InvalidArgument, "the scenario has no line breaks; with curl, send it with --data-binary @FILE");

    private static T ParseField<T>(JsonProperty property)
        where T : IMessage, new()
    {
        try
        {
            return JsonParser.Default.Parse<T>($"{{{property}}}");
        }
        catch (Exception exception) when (exception is InvalidProtocolBufferException or InvalidJsonException)
        {
            throw Invalid(property.Name, $"cannot be read: {exception.Message}");
        }
    }

    // A form or a plain fetch from another origin can send neither type without asking first.
    private static string RequireType(HttpRequest request, params string[] types) =>
        Array.Find(types, type => type.Equals(request.ContentType?.Split(';')[0].Trim(), StringComparison.OrdinalIgnoreCase))
        ?? throw new Failure(StatusCode.InvalidArgument, $"the Content-Type must be {string.Join(" or ", types)}")
        {
            HttpStatus = StatusCodes.Status415UnsupportedMediaType,
        };

    private static async Task<string> TextAsync(HttpRequest request)
    {
        RequireSize(request.ContentLength ?? 0);
        var bytes = new ArrayBufferWriter<byte>();
        while (true)
        {
            ReadResult body = await request.BodyReader.ReadAsync(request.HttpContext.RequestAborted);
            bytes.Write(body.Buffer.ToArray());
            request.BodyReader.AdvanceTo(body.Buffer.End);
            RequireSize(bytes.WrittenCount);
            if (body.IsCompleted)
            {
                return ScenarioFile.Decode(bytes.WrittenSpan, "body").TrimStart('\uFEFF');
            }
        }
    }

    private static void RequireSize(long bytes)
    {
        if (bytes > Listener.MessageBytes)
        {
            throw new Failure(StatusCode.ResourceExhausted, $"the body is larger than {Listener.MessageBytes >> 20} MiB");
        }
    }

    private static Failure Invalid(string field, string cause) =>
        new(StatusCode.InvalidArgument, $"{UserText.Quote(field)} {cause}", field);
}

using System.Globalization;
using System.Text.Json;
using EpiMpc.CommandLine;
using Grpc.Core;
using Microsoft.AspNetCore.Http;

namespace EpiMpc.Controller.Http;

/// <summary>Why a request failed, in the form that its sender can read: a gRPC status, or an HTTP status and JSON.</summary>
internal sealed class Failure(StatusCode code, string message, string fieldName = "") : Exception(message)
{
    public StatusCode Code => code;

    /// <summary>Where HTTP has a more exact status than the code's usual one.</summary>
    public int? HttpStatus { get; init; }

    /// <summary>In seconds; null if repeating the request would not help.</summary>
    public string? RetryAfter { get; init; }

    private string? NextStep { get; init; }

    private int UsualHttpStatus => code switch
    {
        StatusCode.InvalidArgument or StatusCode.OutOfRange => StatusCodes.Status400BadRequest,
        StatusCode.Unauthenticated => StatusCodes.Status401Unauthorized,
        StatusCode.PermissionDenied => StatusCodes.Status403Forbidden,
        StatusCode.NotFound => StatusCodes.Status404NotFound,
        StatusCode.AlreadyExists or StatusCode.Aborted or StatusCode.FailedPrecondition => StatusCodes.Status409Conflict,
        StatusCode.ResourceExhausted when RetryAfter is null => StatusCodes.Status413PayloadTooLarge,
        StatusCode.ResourceExhausted => StatusCodes.Status429TooManyRequests,
        StatusCode.Cancelled => StatusCodes.Status499ClientClosedRequest,
        StatusCode.Unavailable => StatusCodes.Status503ServiceUnavailable,
        StatusCode.DeadlineExceeded => StatusCodes.Status504GatewayTimeout,
        _ => StatusCodes.Status500InternalServerError,
    };

    public static Failure Of(Status status, Metadata trailers) =>
        new(status.StatusCode, status.Detail, Uri.UnescapeDataString(trailers.GetValue("epimpc-field") ?? ""))
        {
            RetryAfter = trailers.GetValue("retry-after"),
            NextStep = trailers.GetValue("epimpc-next-step"),
        };

    public static string NameOf(StatusCode code) => JsonNamingPolicy.SnakeCaseUpper.ConvertName(code.ToString());

    public static bool IsGrpc(HttpRequest request) =>
        HttpProtocol.IsHttp2(request.Protocol)
        && request.ContentType?.StartsWith("application/grpc", StringComparison.OrdinalIgnoreCase) == true;

    /// <summary>In a stream that has begun, the failure is its last line.</summary>
    public Task WriteAsync(HttpContext context)
    {
        HttpResponse response = context.Response;
        if (!response.HasStarted)
        {
            response.Headers.RetryAfter = RetryAfter;
            if (IsGrpc(context.Request))
            {
                response.ContentType = "application/grpc";
                response.Headers.GrpcStatus = ((int)code).ToString(CultureInfo.InvariantCulture);
                response.Headers.GrpcMessage = Uri.EscapeDataString(Message);
                return Task.CompletedTask;
            }

            response.StatusCode = HttpStatus ?? UsualHttpStatus;
            response.ContentType = JsonCall.ContentType;
            response.Headers.WWWAuthenticate = code == StatusCode.Unauthenticated ? "Bearer" : null;
        }

        return response.WriteAsync(JsonOutput.Text(json => json.Object("error", () => WriteMembers(json)), Readable) + "\n");
    }

    private void WriteMembers(Utf8JsonWriter json)
    {
        json.WriteString("code", NameOf(code));
        json.WriteString("message", Message);
        json.WriteString("field", fieldName);
        if (NextStep is not null)
        {
            json.WriteNumber("next_step", uint.Parse(NextStep, CultureInfo.InvariantCulture));
        }
    }

    // Messages are full of quotes, and a response that is JSON and never sniffed is not read as HTML.
    private static JsonWriterOptions Readable { get; } =
        new() { Encoder = System.Text.Encodings.Web.JavaScriptEncoder.UnsafeRelaxedJsonEscaping };
}

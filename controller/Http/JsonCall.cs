using Google.Protobuf;
using Grpc.Core;
using Microsoft.AspNetCore.Http;

namespace EpiMpc.Controller.Http;

/// <summary>An HTTP request dressed as a gRPC call, so that the same endpoint answers both.</summary>
internal sealed class JsonCall(HttpContext http) : ServerCallContext, IServerStreamWriter<IMessage>
{
    public const string ContentType = "application/json; charset=utf-8";

    private static readonly JsonFormatter Formatter =
        new(JsonFormatter.Settings.Default.WithFormatDefaultValues(true).WithPreserveProtoFieldNames(true));

    public HttpRequest Request => http.Request;

    protected override string MethodCore => http.Request.Path;

    protected override string HostCore => http.Request.Host.ToString();

    protected override string PeerCore => $"{http.Connection.RemoteIpAddress}";

    protected override DateTime DeadlineCore => DateTime.MaxValue;

    protected override Metadata RequestHeadersCore { get; } = [];

    protected override CancellationToken CancellationTokenCore => http.RequestAborted;

    protected override Metadata ResponseTrailersCore { get; } = [];

    protected override Status StatusCore { get; set; }

    protected override WriteOptions? WriteOptionsCore { get; set; }

    protected override AuthContext AuthContextCore { get; } = new(null, []);

    /// <summary>Writes one line.</summary>
    public Task WriteAsync(IMessage message) => WriteAsync(message, CancellationToken);

    public Task WriteAsync(IMessage message, CancellationToken cancellationToken) =>
        http.Response.WriteAsync(Formatter.Format(message) + "\n", cancellationToken);

    protected override Task WriteResponseHeadersAsyncCore(Metadata responseHeaders) =>
        http.Response.Body.FlushAsync(CancellationToken);

    protected override ContextPropagationToken CreatePropagationTokenCore(ContextPropagationOptions? options) =>
        throw new NotSupportedException("The controller makes no calls of its own.");
}

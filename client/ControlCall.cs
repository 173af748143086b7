using EpiMpc.Protocol.V1;
using Grpc.Core;

namespace EpiMpc.Client;

/// <summary>One <c>Control</c> call, on a connection of its own. It fails with an <see cref="RpcException"/>.</summary>
internal sealed class ControlCall : IDisposable
{
    private readonly Connection _connection;
    private readonly AsyncDuplexStreamingCall<ControlRequest, ControlResponse> _call;

    /// <summary>A read that began while the client was idle; it ends with the next response or with the call.</summary>
    private Task<bool>? _reading;

    public ControlCall(ConnectionOptions options, CancellationToken cancellation)
    {
        _connection = new Connection(options, cancellation);
        _call = _connection.Service.Control(_connection.Call);
    }

    /// <summary>Returns once a controller has answered.</summary>
    public Task GreetAsync() => _connection.GreetAsync(_call.ResponseHeadersAsync);

    /// <summary>Null if the controller ended the call without an answer or an error.</summary>
    public async Task<ControlResponse?> ExchangeAsync(ControlRequest request)
    {
        try
        {
            await _call.RequestStream.WriteAsync(request);
        }
        catch (HttpRequestException refusal)
        {
            // The handler repeats a refused call on a new stream, but gRPC writes to the old one, so no answer would come.
            throw new RpcException(new Status(StatusCode.Unavailable, "", refusal));
        }
        catch (Exception exception) when (exception is RpcException or IOException or OperationCanceledException)
        {
            // The call is over, and reading tells how it ended.
        }

        return await ReadAsync();
    }

    /// <summary>Lets time pass. False, at once, if the controller speaks unasked or ends the call without an error.</summary>
    public async Task<bool> IdleAsync(TimeSpan duration)
    {
        _reading ??= _call.ResponseStream.MoveNext();
        if (await Task.WhenAny(_reading, Task.Delay(duration)) != _reading)
        {
            return true;
        }

        await ReadAsync();
        return false;
    }

    /// <summary>Says goodbye and waits for the controller's, so that the run is free and its log complete.</summary>
    public async Task CloseAsync()
    {
        try
        {
            await _call.RequestStream.CompleteAsync();
            await ReadAsync().WaitAsync(Connection.Patience);
        }
        catch (Exception exception) when (exception is RpcException or TimeoutException)
        {
            // Every policy has arrived, so the run stands even if the controller has gone since.
        }
    }

    public void Dispose()
    {
        _call.Dispose();
        _connection.Dispose();
    }

    private async Task<ControlResponse?> ReadAsync()
    {
        Task<bool> reading = _reading ?? _call.ResponseStream.MoveNext();
        _reading = null;
        return await reading ? _call.ResponseStream.Current : null;
    }
}

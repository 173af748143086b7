using System.Diagnostics;
using EpiMpc.CommandLine;
using EpiMpc.Protocol.V1;
using Grpc.Core;
using Grpc.Net.Client;

namespace EpiMpc.PlantSim;

/// <summary>One call to a controller. Each way in which it can fail becomes a <see cref="ControllerException"/>.</summary>
internal sealed class ControllerConnection : IDisposable
{
    /// <summary>How long a controller may stay silent. It answers greetings and pings even while it solves.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(8);
    private static readonly TimeSpan RetryDelay = TimeSpan.FromMilliseconds(200);

    private readonly string _address;
    private readonly GrpcChannel _channel;
    private readonly AsyncDuplexStreamingCall<ControlRequest, ControlResponse> _call;
    private readonly CancellationToken _cancellation;

    /// <summary>A read that began while the plant was idle; it ends with the next response or with the call.</summary>
    private Task<bool>? _reading;

    private ControllerConnection(Uri address, CancellationToken cancellation)
    {
        (_address, _cancellation) = ($"{address.Scheme}://{address.Authority}", cancellation);
        _channel = GrpcChannel.ForAddress(address, new GrpcChannelOptions
        {
            // A web proxy named in the environment cannot carry HTTP/2 in the clear.
            HttpHandler = new SocketsHttpHandler
            {
                UseProxy = address.Scheme == Uri.UriSchemeHttps && !address.IsLoopback,
                AllowAutoRedirect = false,
                KeepAlivePingDelay = Patience,
                KeepAlivePingTimeout = Patience,
            },
            DisposeHttpClient = true,
            // The plan of a large model on a fine grid is past the default of 4 MB.
            MaxReceiveMessageSize = null,
        });
        _call = new ControllerService.ControllerServiceClient(_channel).Control(cancellationToken: cancellation);
    }

    /// <summary>
    /// Returns once a controller has answered. The token cancels everything that is later done with the connection.
    /// </summary>
    public static async Task<ControllerConnection> ConnectAsync(PlantOptions options, CancellationToken cancellation)
    {
        var clock = Stopwatch.StartNew();
        while (true)
        {
            var connection = new ControllerConnection(options.Controller, cancellation);
            try
            {
                await connection._call.ResponseHeadersAsync.WaitAsync(Patience, cancellation);
                return connection;
            }
            catch (Exception exception) when (exception is RpcException or TimeoutException or OperationCanceledException)
            {
                connection.Dispose();
                cancellation.ThrowIfCancellationRequested();
                if (clock.Elapsed >= options.Wait)
                {
                    string cause = exception is RpcException failure ? Cause(failure) : $"no answer in {Patience.TotalSeconds} s";
                    throw new ControllerException($"cannot reach the controller at {connection._address}: {cause}");
                }
            }

            await Task.Delay(RetryDelay, cancellation);
        }
    }

    public async Task<RunOpened> OpenAsync(OpenRun open) =>
        (await ExchangeAsync(new ControlRequest { Open = open }))?.Opened ?? throw Unanswered("the scenario");

    public async Task<Policy> StepAsync(Sample sample) => await ExchangeAsync(new ControlRequest { Sample = sample }) switch
    {
        { Policy: { } policy } when policy.Step == sample.Step => policy,
        { Rejection: { } rejection } =>
            throw new ControllerException($"the controller rejected sample {sample.Step}: {rejection.Message}"),
        _ => throw Unanswered($"sample {sample.Step}"),
    };

    /// <summary>Lets time pass between two samples, but fails as soon as the call does.</summary>
    public async Task IdleAsync(TimeSpan duration)
    {
        _reading ??= _call.ResponseStream.MoveNext(_cancellation);
        if (await Task.WhenAny(_reading, Task.Delay(duration, CancellationToken.None)) == _reading)
        {
            await ReadAsync();
            throw new ControllerException($"the controller at {_address} broke off the run");
        }
    }

    /// <summary>Says goodbye and waits for the controller's, so that its log is complete when the plant ends.</summary>
    public async Task CloseAsync()
    {
        try
        {
            await _call.RequestStream.CompleteAsync();
            await ReadAsync().WaitAsync(Patience, _cancellation);
        }
        catch (Exception exception) when (exception is RpcException or ControllerException or TimeoutException)
        {
            // Every policy has arrived, so the run stands even if the controller has gone since.
        }
    }

    public void Dispose()
    {
        _call.Dispose();
        _channel.Dispose();
    }

    private static string Cause(RpcException failure) =>
        failure.Status.DebugException?.GetBaseException().Message ?? $"{failure.Status.Detail} ({failure.StatusCode})";

    private async Task<ControlResponse?> ExchangeAsync(ControlRequest request)
    {
        try
        {
            await _call.RequestStream.WriteAsync(request, _cancellation);
        }
        catch (RpcException)
        {
            // The call is over, and reading tells how it ended.
        }

        return await ReadAsync();
    }

    /// <summary>Null if the controller ended the call without an error.</summary>
    private async Task<ControlResponse?> ReadAsync()
    {
        (Task<bool> reading, _reading) = (_reading ?? _call.ResponseStream.MoveNext(_cancellation), null);
        try
        {
            return await reading ? _call.ResponseStream.Current : null;
        }
        catch (RpcException failure)
        {
            _cancellation.ThrowIfCancellationRequested();
            throw failure.StatusCode switch
            {
                StatusCode.InvalidArgument or StatusCode.ResourceExhausted =>
                    new ControllerException(failure.Status.Detail, ExitCode.BadInput),
                StatusCode.FailedPrecondition => new ControllerException(failure.Status.Detail, ExitCode.NoSolution),
                _ => new ControllerException($"the call to the controller at {_address} failed: {Cause(failure)}"),
            };
        }
    }

    private ControllerException Unanswered(string request) => new($"the controller at {_address} did not answer {request}");
}

using Microsoft.AspNetCore.Http;

namespace EpiMpc.Controller.Http;

/// <summary>
/// Ends the calls under way before the server is stopped. Left to itself, the server may close a connection with
/// a call's last status still unsent, and the client would see a broken connection instead of the reason.
/// </summary>
internal sealed class Shutdown : IDisposable
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);

    // The .NET client drops a status that it has already received if the connection closes right behind it.
    private static readonly TimeSpan Linger = TimeSpan.FromMilliseconds(100);
    private readonly CancellationTokenSource _begun = new();
    private readonly TaskCompletionSource _drained = new(TaskCreationOptions.RunContinuationsAsynchronously);

    // The service itself counts as one until shutdown begins.
    private int _calls = 1;

    /// <summary>Fires when calls should stop waiting for more work. A step under way still finishes.</summary>
    public CancellationToken Begun => _begun.Token;

    public Task TrackAsync(HttpContext context, RequestDelegate next)
    {
        // Health and reflection streams may stay open for ever, and hold no work. Health goes on saying "not serving".
        if (Discovery.IsReflection(context.Request.Path))
        {
            context.Response.RegisterForDispose(Begun.Register(context.Abort));
        }
        else if (!Discovery.IsHealth(context.Request.Path))
        {
            Interlocked.Increment(ref _calls);
            context.Response.OnCompleted(LeaveAsync);
        }

        return next(context);
    }

    public async Task DrainAsync()
    {
        if (_begun.IsCancellationRequested)
        {
            return;
        }

        bool hasCalls = Volatile.Read(ref _calls) > 1;
        await _begun.CancelAsync();
        await LeaveAsync();
        await _drained.Task.WaitAsync(Patience).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (hasCalls)
        {
            await Task.Delay(Linger);
        }
    }

    public void Dispose() => _begun.Dispose();

    private Task LeaveAsync()
    {
        if (Interlocked.Decrement(ref _calls) == 0)
        {
            _drained.TrySetResult();
        }

        return Task.CompletedTask;
    }
}

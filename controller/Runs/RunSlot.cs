using System.Diagnostics.CodeAnalysis;

namespace EpiMpc.Controller.Runs;

/// <summary>What the calls that concern one run id have in common. The run need not exist, nor be in memory.</summary>
[SuppressMessage("Design", "CA1001", Justification = "A semaphore holds nothing to release unless its wait handle is used.")]
internal sealed class RunSlot(string id)
{
    /// <summary>A client often sees a call break, and is back, before the controller has seen it.</summary>
    public static readonly TimeSpan Grace = TimeSpan.FromMilliseconds(500);

    private readonly SemaphoreSlim _turn = new(1);
    private TaskCompletionSource _changed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private CancellationToken _driverGone;

    public string Id { get; } = id;

    /// <summary>A copy of what is stored, which may be dropped at any time. Only the driver sets it to a run.</summary>
    public Run? Run
    {
        get;
        set
        {
            if (!ReferenceEquals(field, value))
            {
                Unfinished = null;
            }

            field = value;
        }
    }

    /// <summary>The next step of that copy, if a caller has left it. Its work stops when it is replaced.</summary>
    public UnfinishedStep? Unfinished
    {
        get;
        set => Interlocked.Exchange(ref field, value)?.Drop();
    }

    public long UsedAt { get; set; }

    /// <summary>The calls that hold this slot. The registry counts them under its lock.</summary>
    public int Users { get; set; }

    public bool IsDriven => _turn.CurrentCount == 0;

    /// <summary>Ends when a step is next stored, or the run deleted.</summary>
    public Task Changed => Volatile.Read(ref _changed).Task;

    public void AnnounceChange() =>
        Interlocked.Exchange(ref _changed, new(TaskCreationOptions.RunContinuationsAsynchronously)).SetResult();

    /// <summary>Makes the caller the only driver. A driver whose client has gone is on its way out, and is waited for.</summary>
    /// <exception cref="RunException">Another call is driving the run.</exception>
    public async Task EnterAsync(Caller caller)
    {
        while (!await _turn.WaitAsync(Grace, caller.Leaving))
        {
            if (!_driverGone.IsCancellationRequested)
            {
                throw RunException.Driven(Id);
            }
        }

        _driverGone = caller.Gone;
    }

    public void Leave() => _turn.Release();
}

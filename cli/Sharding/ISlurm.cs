namespace EpiMpc.Cli.Sharding;

/// <summary>One try at one shard, as Slurm lists it.</summary>
/// <param name="Job">The array's id.</param>
/// <param name="Shard">The task's index in the array, which is the shard's number.</param>
/// <param name="State">Such as <c>PENDING</c> or <c>TIMEOUT</c>.</param>
/// <param name="Reason">Why it waits.</param>
internal sealed record SlurmTask(long Job, int Shard, string State, string Reason)
{
    private static readonly string[] Ends =
        ["BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"];

    public bool HasEnded => Ends.Contains(State);
}

/// <summary>The scheduler, as far as it concerns one piece of work in one folder. A failure is an <c>IOException</c>.</summary>
internal interface ISlurm
{
    /// <summary>Submits these shards as one array, and returns its id.</summary>
    Task<long> SubmitAsync(IEnumerable<int> shards);

    /// <summary>The work's tasks, with those of an earlier process. Slurm forgets a task soon after its end.</summary>
    Task<SlurmTask[]> ListAsync(CancellationToken cancellation);

    /// <summary>Cancels the work's jobs, and no others.</summary>
    Task CancelAsync();
}

namespace EpiMpc.Controller.Storage;

/// <summary>The answer to a claim on a run.</summary>
internal enum Claim
{
    /// <summary>Another controller has it.</summary>
    Refused,

    /// <summary>It is granted, and no other controller has moved the run from where the caller knows it to be.</summary>
    Unchanged,

    /// <summary>It is granted, but what the caller knows of the run is out of date.</summary>
    Changed,
}

/// <summary>
/// The other controllers that share a store. Claims keep drivers apart, but one can lapse unnoticed, so it is the store's key
/// (run, step) that keeps a run whole. Members are thread-safe, and fail only with <see cref="StoreException"/>.
/// </summary>
internal interface IPeers
{
    /// <summary>Takes the id for this controller, or confirms that it has it. One call at a time may ask for an id.</summary>
    /// <param name="id">The run need not exist.</param>
    /// <param name="known">Where the caller believes the run to stand.</param>
    ValueTask<Claim> ClaimAsync(string id, RunPosition known);

    /// <summary>Gives up the id, if this controller has it. It never fails.</summary>
    ValueTask ReleaseAsync(string id);

    /// <summary>Those of the ids that are claimed. This controller's own may be left out.</summary>
    IReadOnlySet<string> Claimed(IEnumerable<string> ids);

    /// <summary>Ends when the run may have moved on or gone, whichever controller did that.</summary>
    /// <param name="seen">Where it stood.</param>
    /// <param name="changedHere">Ends when this controller changes it.</param>
    /// <param name="cancellation">Ends the wait with an exception.</param>
    Task WaitForChangeAsync(RunPosition seen, Task changedHere, CancellationToken cancellation);
}

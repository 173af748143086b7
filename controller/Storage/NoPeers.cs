using System.Collections.Frozen;

namespace EpiMpc.Controller.Storage;

/// <summary>For a controller that has its store to itself.</summary>
internal sealed class NoPeers : IPeers
{
    public ValueTask<Claim> ClaimAsync(string id, RunPosition known) => new(Claim.Unchanged);

    public ValueTask ReleaseAsync(string id) => ValueTask.CompletedTask;

    public IReadOnlySet<string> Claimed(IEnumerable<string> ids) => FrozenSet<string>.Empty;

    public Task WaitForChangeAsync(RunPosition seen, Task changedHere, CancellationToken cancellation) =>
        changedHere.WaitAsync(cancellation);
}

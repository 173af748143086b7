using System.Diagnostics.CodeAnalysis;
using EpiMpc.Control;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Runs;

/// <summary>A sample of reports whose caller left while it was being answered.</summary>
[SuppressMessage("Design", "CA1001", Justification = "A token source without a timer holds nothing to release.")]
internal sealed class UnfinishedStep(Run run, Wire.Sample sample)
{
    private readonly CancellationTokenSource _dropped = new();

    /// <summary>The sample's estimate, done or under way; null if there is none.</summary>
    public Task<SampleEstimate>? Estimate { get; set; }

    /// <summary>Fires when the estimate can be of no more use.</summary>
    public CancellationToken Dropped => _dropped.Token;

    public bool Is(Run other, Wire.Sample again) => ReferenceEquals(run, other) && sample.Equals(again);

    public void Drop() => _ = _dropped.CancelAsync();
}

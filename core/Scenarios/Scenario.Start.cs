using System.Collections.Immutable;

namespace EpiMpc.Scenarios;

public sealed partial class Scenario
{
    // A span shorter than this share of its final time is only the rounding of a time.
    private const double ShortestSpan = 1e-6;

    /// <summary>The posterior that the scenario starts from; null if it starts from its own initial state at time 0.</summary>
    internal PosteriorStart? PosteriorStart { get; init; }

    /// <summary>The time of the initial state.</summary>
    internal double Start => PosteriorStart?.Snapshot.Time ?? 0;

    /// <summary>The earliest and the latest final time of a plan from <see cref="Start"/>; null without a horizon.</summary>
    internal Horizon? FinalTimes => PosteriorStart is null ? Horizon : PosteriorStart.FinalTimes;

    internal bool LeavesTimeUntil(double end) => end - Start > ShortestSpan * end;
}

/// <summary>One point of a posterior, as the start of a scenario.</summary>
/// <param name="Snapshot">The posterior, with its controls in the scenario's order.</param>
/// <param name="Values">The value of each of its variables: their medians, or one draw.</param>
/// <param name="State">The states among them, in the scenario's order.</param>
/// <param name="FinalTimes">A receding horizon counts from the posterior's time, and a shrinking one from time 0.</param>
internal sealed record PosteriorStart(
    PosteriorSnapshot Snapshot, ImmutableArray<double> Values, ImmutableArray<double> State, Horizon? FinalTimes);

using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Sending;

/// <summary>What to feed a scenario with.</summary>
/// <param name="Location">The file or URL of every series that has none of its own.</param>
internal sealed record FeedOptions(string Location)
{
    /// <summary>A file or URL for each series named.</summary>
    public IReadOnlyDictionary<string, string> Files { get; init; } = ImmutableDictionary<string, string>.Empty;

    /// <summary>Replaces what the scenario says of the series in <see cref="Location"/>.</summary>
    public ReadOptions Overrides { get; init; } = new();

    /// <summary>Forgets what the scenario says of those series, so that all but the overrides is found from the file.</summary>
    public bool Detects { get; init; }

    /// <summary>Replaces <c>feed.start</c>.</summary>
    public DateOnly? Start { get; init; }

    /// <summary>What was published later is ignored.</summary>
    public FeedLimit? Until { get; init; }

    /// <summary>Its headers are for the origin of <see cref="Location"/> or, if that is a file, for the only origin.</summary>
    public FetchOptions Fetch { get; init; } = new();

    /// <summary>Null for the scenario's default.</summary>
    public PolicyKind? Policy { get; init; }

    public string? RunId { get; init; }

    /// <summary>Hears of the date or time of each batch as it is sent.</summary>
    public Action<string>? OnBatch { get; init; }
}

/// <summary>A date or, if there is none, a time as a file without dates counts it.</summary>
internal sealed record FeedLimit(DateOnly? Date, double Time);

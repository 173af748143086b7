using System.Collections.Immutable;
using EpiMpc.Scenarios;

namespace EpiMpc.Studies.Submissions;

/// <summary>The values that a hub lists for a task id or for the levels of quantiles.</summary>
internal sealed record Choices<T>(ImmutableArray<T> Required, ImmutableArray<T> Optional)
{
    public ImmutableArray<T> All { get; } = [.. Required.Union(Optional)];
}

/// <summary>What a hub says of the quantiles of a target.</summary>
/// <param name="Levels">Probabilities.</param>
/// <param name="Values">What each quantile must be.</param>
internal sealed record QuantileRules(Choices<double> Levels, ValueRules Values);

internal sealed record ValueRules(bool AreWhole, double Minimum, double Maximum)
{
    /// <summary>The nearest value that is allowed. It keeps the order of any two.</summary>
    public double Nearest(double value) => AreWhole
        ? Math.Min(Math.Max(Math.Round(value), Math.Ceiling(Minimum)), Math.Floor(Maximum))
        : Math.Clamp(value, Minimum, Maximum);
}

/// <summary>An entry of <c>rounds</c> in a hub's <c>tasks.json</c>. It is one round, or one on each of many dates.</summary>
/// <param name="Id">Null if each round is named by its reference date.</param>
/// <param name="Columns">The task ids of all its model tasks.</param>
/// <param name="DateColumn">The one that holds the reference date; null if only the id does.</param>
/// <param name="LastDay">The days from the reference date to the deadline; null if the hub does not say.</param>
internal sealed record HubRounds(string? Id, ImmutableArray<string> Columns, string? DateColumn, int? LastDay);

/// <summary>One target of one model task in a hub's <c>tasks.json</c>.</summary>
/// <param name="Origin">The file.</param>
/// <param name="Line">Where the model task starts.</param>
/// <param name="Rounds">The entry that it is in.</param>
/// <param name="Target">The target's id.</param>
/// <param name="Ids">The task ids that have values. Those that name the target have only this target's.</param>
internal sealed record HubTask(
    string Origin, int Line, HubRounds Rounds, string Target, ImmutableDictionary<string, Choices<string>> Ids)
{
    public const string QuantileType = "quantile";
    public const string MedianType = "median";

    /// <summary>The reference dates, as day numbers.</summary>
    public ImmutableArray<int> Dates { get; init; } = [];

    public bool IsTargetRequired { get; init; }

    /// <summary>The output types without which the hub rejects the target.</summary>
    public ImmutableArray<string> RequiredOutputs { get; init; } = [];

    /// <summary>Null if the hub takes no quantiles of the target.</summary>
    public QuantileRules? Quantiles { get; init; }

    /// <summary>Null unless the hub requires a median.</summary>
    public ValueRules? Median { get; init; }

    /// <summary>The unit of horizons; null if the hub does not say.</summary>
    public string? TimeUnit { get; init; }

    /// <summary>The task id that holds the last day of the period; null if there is none.</summary>
    public string? EndColumn => Ids.Keys.Intersect(["target_end_date", "target_date"]).Order().LastOrDefault();

    /// <summary>Whether it asks for quantiles of coming periods, and not of a season's peak or the like.</summary>
    public bool IsForecast => Quantiles is not null && (Ids.ContainsKey(Submission.HorizonColumn) || EndColumn is not null);

    public ScenarioException Error(string cause) => new(Origin, Line, cause);
}

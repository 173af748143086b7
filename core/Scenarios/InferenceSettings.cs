using System.Collections.Immutable;

namespace EpiMpc.Scenarios;

/// <summary>What a scenario says is uncertain, what is observed, and where the observations come from.</summary>
internal sealed record InferenceSettings(
    ImmutableArray<UncertainValue> Uncertainty,
    ImmutableArray<Observation> Observations,
    ImmutableArray<EstimatedValue> Estimates,
    Feed? Feed);

/// <summary>A parameter or initial state whose true value is drawn from a distribution.</summary>
internal sealed record UncertainValue(string Name, Distribution Distribution);

/// <summary>A parameter or initial state with its prior. Only a parameter drifts; 0 holds it constant.</summary>
internal sealed record EstimatedValue(string Name, Distribution Prior, double Drift)
{
    /// <summary>The median of a lognormal prior that follows the parameters; null if it is a number.</summary>
    public Formula? Median { get; init; }

    /// <summary>Whether the prior is knowledge, so that data which add little to it are no cause for a warning.</summary>
    public bool IsInformative { get; init; }
}

/// <summary>A level is seen at an instant. A count is a rate, reported as its integral over the reporting interval.</summary>
internal sealed record Observation(
    string Name, Formula Formula, bool IsCount, ReportNoise? Noise, ReportDelay? Delay, bool HasWeekdayEffect);

/// <summary><c>Spread</c> is the distribution's <c>dispersion</c>, <c>sd</c> or <c>sigma</c>, where the file gives one.</summary>
internal sealed record ReportNoise(string Distribution, double? Spread)
{
    /// <summary>A noise whose size the scenario leaves open has this relative standard deviation.</summary>
    public const double DefaultSpread = 0.1;

    /// <summary>Whether reports are whole numbers with the noise of counting.</summary>
    public bool IsDiscrete => Distribution is "poisson" or "negative-binomial";
}

internal sealed record ReportDelay(double Mean, double StandardDeviation);

/// <summary><c>Start</c> is the date of <c>t = 0</c>.</summary>
internal sealed record Feed(DateOnly? Start, ImmutableArray<FeedSeries> Series, ImmutableArray<AppliedControl> Applied);

/// <summary>Where a series is in a surveillance file. Each of <c>Filters</c> has the form <c>COLUMN=VALUE</c>.</summary>
internal sealed record FeedSeries(
    string Name,
    ImmutableArray<string> TimeColumns,
    string? ValueColumn,
    ImmutableArray<string> Filters,
    string? Kind,
    string? Weeks,
    string? DateFormat,
    string? Sheet)
{
    /// <summary>The indexed name that it is an element of, if any.</summary>
    public string? Family { get; init; }

    public string? DateMarks { get; init; }

    public string? AsOf { get; init; }

    public string? Triangle { get; init; }

    public string? DecimalMark { get; init; }

    public string? Encoding { get; init; }

    public string? Rows { get; init; }

    public ImmutableArray<string> AddedColumns { get; init; } = [];

    public int? DropLast { get; init; }

    public ImmutableArray<string> Excluded { get; init; } = [];

    public ImmutableArray<string> MissingTexts { get; init; } = [];

    public string? Blank { get; init; }

    public string? TimeZone { get; init; }
}

/// <summary>What was really done: a series of its own, or a formula of <c>t</c>, parameters and the feed's series.</summary>
internal sealed record AppliedControl(string Name, FeedSeries? Series, Formula? Formula);

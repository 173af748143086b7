using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Submissions;

namespace EpiMpc.Studies.Scoring;

/// <summary>The rounds of a forecast and their scores, for every form of output.</summary>
/// <param name="Scenario">Without any location's own values.</param>
/// <param name="IsDated">Whether times are day numbers.</param>
/// <param name="Rounds">Earliest first. There is at least one.</param>
/// <param name="Scored">The forecasts whose outcomes are known.</param>
/// <param name="Known">By location and observation, what had been published by the day of the last round.</param>
/// <param name="Final">By location and observation, the outcomes.</param>
internal sealed record ForecastResults(
    Scenario Scenario,
    bool IsDated,
    ImmutableArray<Submission> Rounds,
    ImmutableArray<ScoredForecast> Scored,
    Func<string, string, ReportedSeries> Known,
    Func<string, string, ReportedSeries> Final)
{
    public MeanScore Overall => MeanScore.Of(Scored);

    /// <summary>The scores in groups, in order of appearance.</summary>
    public IEnumerable<(TKey Key, MeanScore Score)> By<TKey>(Func<ScoredForecast, TKey> key) =>
        Scored.GroupBy(key, (name, scored) => (name, MeanScore.Of(scored)));

    public IEnumerable<(int Key, MeanScore Score)> ByHorizon() => By(each => each.Forecast.Horizon).OrderBy(group => group.Key);

    public IEnumerable<(string Key, MeanScore Score)> ByLocation() => By(each => each.Forecast.Series.Location);

    public IEnumerable<(string Key, MeanScore Score)> ByTarget() => By(each => each.Forecast.Target);
}

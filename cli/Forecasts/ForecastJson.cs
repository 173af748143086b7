using System.Text.Json;
using EpiMpc.CommandLine;
using EpiMpc.Studies.Scoring;

namespace EpiMpc.Cli.Forecasts;

/// <summary>The JSON form of a forecast's scores. Scripts depend on these keys: add to them, but rename and drop none.</summary>
internal static class ForecastJson
{
    public static void WriteScores(this Utf8JsonWriter json, ForecastResults results)
    {
        json.Score(results.Overall);
        json.Groups("by_horizon", results.ByHorizon(), horizon => json.WriteNumber("horizon", horizon));
        json.Groups("by_location", results.ByLocation(), location => json.WriteString("location", location));
        json.Groups("by_target", results.ByTarget(), target => json.WriteString("target", target));
    }

    private static void Groups<TKey>(
        this Utf8JsonWriter json, string name, IEnumerable<(TKey Key, MeanScore Score)> groups, Action<TKey> writeKey) =>
        json.Objects(name, groups, group =>
        {
            writeKey(group.Key);
            json.Score(group.Score);
        });

    private static void Score(this Utf8JsonWriter json, MeanScore score)
    {
        json.WriteNumber("scored", score.Count);
        json.Number("wis", score.Wis);
        json.Number("baseline_wis", score.BaselineWis);
        json.Number("relative_wis", score.RelativeWis);
        json.Number("coverage_50", score.Coverage50);
        json.Number("coverage_95", score.Coverage95);
    }
}

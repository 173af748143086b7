using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Blending;

namespace EpiMpc.Studies.Forecasts;

/// <summary>The forecast of one series at one location.</summary>
/// <param name="Location">Its label.</param>
/// <param name="Model">What the model alone says, and the figures before.</param>
/// <param name="Periods">The forecast to publish, for the same periods.</param>
internal sealed record SeriesForecast(string Location, ModelForecast Model, ImmutableArray<ReportForecast> Periods)
{
    public Disagreement? Disagreement => Disagreement.Between(Periods, Model.Periods);
}

/// <summary>The forecasts of every location from what had been published by one day.</summary>
/// <param name="IsDated">Whether times are day numbers.</param>
/// <param name="Series">By location, then by series. A location without a forecast is left out.</param>
internal sealed record ForecastRound(bool IsDated, ImmutableArray<SeriesForecast> Series)
{
    /// <summary>The end of the first period that is forecast. There must be a series.</summary>
    public double Reference => Series.Max(each => each.Periods[0].End);

    /// <summary>The pooled step, which blends like series together. It reads nothing of any other round.</summary>
    public static ForecastRound Of(IReadOnlyList<LocationForecasts> locations, int round)
    {
        (LocationForecasts Location, ModelForecast Model)[] latest =
            [.. from location in locations from model in location.Rounds[round].Latest select (location, model)];
        var series = new SeriesForecast[latest.Length];
        foreach (int[] pool in Enumerable.Range(0, latest.Length).GroupBy(i => latest[i].Model.Name, (_, all) => all.ToArray()))
        {
            foreach ((int i, var blends) in pool.Zip(Blender.Run([.. pool.Select(UpToNow)])))
            {
                series[i] = new SeriesForecast(latest[i].Location.Location, latest[i].Model, blends[^1].Value);
            }
        }

        return new ForecastRound(locations[0].IsDated, [.. series]);

        ModelForecast[] UpToNow(int i)
        {
            (LocationForecasts location, ModelForecast model) = latest[i];
            return [.. location.Past.Take(location.Rounds[round].Earlier).Where(past => past.Name == model.Name), model];
        }
    }
}

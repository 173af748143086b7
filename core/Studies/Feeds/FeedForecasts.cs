using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Blending;

namespace EpiMpc.Studies.Feeds;

/// <summary>The forecasts of a feed: at each step, the controller's blended with a statistical one.</summary>
internal static class FeedForecasts
{
    /// <returns>For each step, its forecasts in the controller's order.</returns>
    public static ImmutableArray<ReportForecast>[] Of(FeedHistory history)
    {
        var known = new KnownFigures(history.Clock);
        List<(int Step, ModelForecast Model)> issued = [];
        foreach ((int k, FeedStep step) in history.Steps.Index())
        {
            known = known.After(step.Batch);
            issued.AddRange(known.WithRecentFigures(step.Policy.Forecasts).Select(model => (k, model)));
        }

        ILookup<string, ModelForecast> hindcasts = history.Hindcasts.ToLookup(model => model.Name);
        Dictionary<(int Step, string Name), Queue<ReportForecast>> blends = [];

        // The elements of an indexed observation are alike, so they learn from each other as a hub's locations do.
        foreach (IGrouping<string, (int Step, ModelForecast Model)>[] family in issued.GroupBy(each => each.Model.Name)
            .GroupBy(series => series.Key.Split('[')[0], (_, elements) => elements.ToArray()))
        {
            ModelForecast[][] all =
                Array.ConvertAll(family, series => hindcasts[series.Key].Concat(series.Select(each => each.Model)).ToArray());
            foreach ((var series, var blended) in family.Zip(Blender.Run(all)))
            {
                foreach (((int step, _), var blend) in series.Zip(blended.Skip(hindcasts[series.Key].Count())))
                {
                    blends[(step, series.Key)] = new(blend.Value);
                }
            }
        }

        // The blends are in the file's times, so each takes the model's own back.
        return
        [
            .. history.Steps.Select((step, k) => ImmutableArray.CreateRange(
                step.Policy.Forecasts, period => period with { Quantiles = blends[(k, period.Name)].Dequeue().Quantiles })),
        ];
    }
}

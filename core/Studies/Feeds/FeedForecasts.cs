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
            issued.AddRange(known.Beside(step.Policy.Forecasts).Select(model => (k, model)));
        }

        ILookup<string, ModelForecast> hindcasts = history.Hindcasts.ToLookup(model => model.Name);
        Dictionary<(int Step, string Name), Queue<ReportForecast>> blends = [];
        foreach (IGrouping<string, (int Step, ModelForecast Model)> series in issued.GroupBy(each => each.Model.Name))
        {
            ModelForecast[] all = [.. hindcasts[series.Key], .. series.Select(each => each.Model)];
            foreach (((int step, _), var blend) in series.Zip(Blender.Run([all])[0].Skip(hindcasts[series.Key].Count())))
            {
                blends[(step, series.Key)] = new(blend.Value);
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

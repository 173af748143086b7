using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Layout;

namespace EpiMpc.Feeds.Reading;

/// <summary>Looks over a series for what its user should know.</summary>
internal static class SeriesReview
{
    /// <summary>A level cannot be told from a count, so this is never prevalence.</summary>
    public static SeriesKind GuessKind(Series series, Warnings warnings)
    {
        if (Headings.Cumulative().IsMatch(series.Name))
        {
            return SeriesKind.Cumulative;
        }

        int rises = SteadyRises(series);
        if (rises >= 4)
        {
            warnings.Add(0, rises >= 20
                ? "the values hardly ever fall, so they were read as cumulative; if they are not, give --kind"
                : "the values never fall but were read as incidence; if they are running totals, give --kind cumulative");
        }

        return rises >= 20 ? SeriesKind.Cumulative : SeriesKind.Incidence;
    }

    public static void Report(Series series, Warnings warnings)
    {
        SeriesPoint[] points = [.. series.Points];
        SeriesPoint[] counts = [.. series.Counts()];
        Note(points.Where(point => point.Value is null), "missing value", "; missing is not zero");
        if (series.AbsentPeriods > 0)
        {
            SeriesPoint next = points.Skip(1).Where((point, i) => point.Start - points[i].End >= series.Step / 2).First();
            warnings.Add(next.Line, $"{Warnings.Count(series.AbsentPeriods, "period")} with no row, the first before "
                + $"{series.Label(next)}; absent is not zero");
        }

        if (series.Kind == SeriesKind.Prevalence)
        {
            Note(points.Where(point => point.Value < 0), "negative value", "; a level cannot be negative");
            return;
        }

        Note(counts.Where(count => count.Value < 0), series.Kind == SeriesKind.Cumulative ? "fall" : "negative count",
            counts.Sum(count => count.Value) < 0
                ? "; the total is itself negative, so check --value and --kind"
                : "; kept as published, and for estimation taken off the counts before");
        Note(Backlogs.Pauses(counts).Select(pause => counts[pause.Last]), "likely backlog",
            ", after zeros amid high counts; kept as published, and for estimation spread over the zeros");
        Backlogs.Spread(counts);
        Note(Backlogs.Spikes(counts), "possible backlog", ", at over three times any count nearby; kept as published");
        if (series.Kind == SeriesKind.Incidence && SteadyRises(series) >= 20)
        {
            warnings.Add(0, "the values hardly ever fall; if they are running totals, give --kind cumulative");
        }

        void Note(IEnumerable<SeriesPoint> found, string noun, string consequence)
        {
            if (found.ToArray() is [var first, ..] all)
            {
                IEnumerable<string> places = all.Select(point =>
                    series.Label(point) + (point.Value is { } value ? $": {UserText.Number(Math.Round(value, 6))}" : ""));
                warnings.Add(first.Line, $"{Warnings.Count(all.Length, noun)} ({Warnings.List(places, 3)}){consequence}");
            }
        }
    }

    /// <summary>How often the values rise, if they almost never fall; otherwise 0.</summary>
    private static int SteadyRises(Series series)
    {
        double[] values = [.. series.Points.Select(point => point.Value).OfType<double>()];
        int rises = values.Zip(values.Skip(1)).Count(pair => pair.Second > pair.First);
        int falls = values.Zip(values.Skip(1)).Count(pair => pair.Second < pair.First);
        return rises > 15 * falls && values[^1] >= 0.9 * values.Max() ? rises : 0;
    }
}

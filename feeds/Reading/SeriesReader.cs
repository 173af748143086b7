using System.Globalization;
using CsvHelper;

namespace EpiMpc.Feeds.Reading;

/// <summary>Reads a series from a source.</summary>
internal static class SeriesReader
{
    /// <summary>Reads what the source last fetched, so several series cost one fetch. Not for concurrent use.</summary>
    public static async Task<Series> ReadAsync(Source source, ReadOptions options, CancellationToken cancellation)
    {
        using var csv = CsvReader.Create(await source.ContentAsync(cancellation), CsvReaderOptions.Default, leaveOpen: true);
        (List<SeriesPoint> points, bool isDated) = ([], false);
        while (csv.Read())
        {
            if (options.Where.Select(filter => filter.Split('=', 2)).All(filter => csv.GetString(filter[0]) == filter[1]))
            {
                string time = csv.GetString(options.Time[0]);
                isDated = time.Length >= 10;
                double end = isDated ? DateOnly.ParseExact(time[..10], "O").DayNumber : double.Parse(time, CultureInfo.InvariantCulture);
                double? value = double.TryParse(csv.GetString(options.Value!), out double number) ? number : null;
                points.Add(new SeriesPoint(end, end, value, null, points.Count + 2));
            }
        }

        points.Sort((a, b) => a.End.CompareTo(b.End));
        double step = points.Zip(points.Skip(1), (a, b) => b.End - a.End).DefaultIfEmpty(1).Min();
        return new Series(source.Name, options.Value!, options.Kind ?? SeriesKind.Incidence, isDated, step,
            [.. points.Select(point => point with { Start = point.End - step })], []);
    }
}

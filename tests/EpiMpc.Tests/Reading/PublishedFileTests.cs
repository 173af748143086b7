using System.Text.Json;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Feeds.Reading;

namespace EpiMpc.Tests.Reading;

public sealed class PublishedFileTests
{
    [SkippableFact]
    public async Task Every_published_series_reads_to_its_figures()
    {
        string? list = Repository.Shared("feeds/expected.json");
        Skip.If(list is null, "the publishers' files are not in ../shared/feeds");
        string folder = Path.GetDirectoryName(list)!;
        await Assert.AllAsync(JsonElement.Parse(File.ReadAllText(list)).EnumerateArray(), entry => CheckAsync(folder, entry));
    }

    private static async Task CheckAsync(string folder, JsonElement expected)
    {
        // The time column and the sheet are left for the reader to find.
        string[] options =
        [
            $"kind={Text("kind")}",
            Text("value_column")![0] == '(' ? "" : $"value={Text("value_column")}",
            Text("time_column") == "YEAR + WEEK" ? "weeks=mmwr" : "",
            .. expected.GetProperty("filter").EnumerateObject().Select(filter => $"where={filter.Name}={filter.Value}"),
        ];
        Series series =
            await Fixture.ReadAsync(File.ReadAllBytes(Path.Combine(folder, Text("file")!)), string.Join('|', options));

        SeriesPoint[] points = [.. series.Points];
        double[] values = [.. points.Select(point => point.Value).OfType<double>()];
        Assert.Equal(Number("rows") - Number("undated_rows"), points.Length);
        Assert.Equal(Number("missing"), points.Length - values.Length);
        Assert.Equal(Number("sum_or_last"), Text("sum_or_last_is") == "sum" ? values.Sum() : values[^1], 1e-5);
        Assert.Equal(Number("max"), values.Max(), 1e-6);
        Assert.Equal(Number("negative_steps"), series.Counts().Count(count => count.Value < 0));
        Assert.Equal((Number("step_days"), Number("absent_periods")), (series.Step, series.AbsentPeriods));
        Assert.Equal(Number("undated_rows") > 0, series.Warnings.Any(each => each.Contains("no time", StringComparison.Ordinal)));
        double leeway = Text("time_encoding")!.StartsWith("decimal year", StringComparison.Ordinal) ? 2 : 0;
        Assert.Equal(Time("first"), points[0].End, leeway);
        Assert.Equal(Time("last"), points[^1].End, leeway);

        string? Text(string key) => expected.GetProperty(key).GetString();

        double Number(string key) => expected.TryGetProperty(key, out JsonElement number) ? number.GetDouble() : 0;

        double Time(string end) =>
            Text($"{end}_date") is { } date ? DateOnly.ParseExact(date, "O").DayNumber : Number($"{end}_index");
    }
}

using System.Globalization;
using System.IO.Compression;
using CsCheck;
using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Reading;

public sealed class SeriesTests
{
    private static Gen<string> OneOf(params string[] texts) => Gen.Int[0, texts.Length - 1].Select(i => texts[i]);

    [Theory]
    [InlineData("admitted", "14 18 21 51 85 91", false)]
    [InlineData("total", "14 18 21 51 85 91", true)]
    [InlineData("admitted", "14 18 21 51 85 91 99 120 131", true)]
    public async Task A_few_rising_counts_are_doubted_only_under_the_heading_of_a_total(string heading, string values, bool warns)
    {
        string rows = string.Concat(values.Split(' ').Select((value, t) => $"\n{t + 1},{value}"));
        Series series = await Fixture.ReadAsync($"t,{heading}{rows}", "");

        Assert.Equal(warns, series.Warnings.Any(warning => warning.Contains("running totals", StringComparison.Ordinal)));
    }

    [Fact]
    public async Task Running_totals_become_counts_since_the_last_value()
    {
        Series series = await Fixture.ReadAsync("t,n\n1,10\n2,14\n3,\n5,20\n6,13\n7,15", "kind=cumulative");

        Assert.Equal(
            [(1, 2, 4), (2, 5, 6), (5, 6, -7), (6, 7, 2)], series.Counts().Select(c => (c.Start, c.End, c.Value!.Value)));
        Assert.Equal("2=3 5=0 6=0 7=2", series.Show(series.CorrectedCounts()));
        Assert.All(["1 missing value", "1 period with no row", ":6: 1 fall (6: -7)"],
            expected => Assert.Contains(series.Warnings, warning => warning.Contains(expected, StringComparison.Ordinal)));
    }

    [Theory]
    [InlineData("at,t,n\nA,1,5\nB,2,7", "the rows differ in 'at' ('A', 'B')")]
    [InlineData("t,n\n1,5\n2,7\nTotal,12", ":4: 1 row with a value but no time left out: 'Total' with 12")]
    [InlineData("t,n\n1,5\n2,7\n2,7", ":4: 1 exact repeat")]
    [InlineData("t,n,at\n1,5,A\n2,7,A\n3,7", ":4: 1 row with fewer cells")]
    [InlineData("t,n\n1,\"1,200\"\n2,900", ":2: '1,200' was read as 1200")]
    [InlineData("date,n\n2021-03-01,5\n2021-03-08,7", "give --date-marks start")]
    [InlineData("Data de início,n\n2021-03-07,5\n2021-03-14,7", "'Data de início' was taken to mean that each date")]
    public async Task What_was_assumed_or_left_out_is_said(string text, string expected) =>
        Assert.Contains(expected, Assert.Single((await Fixture.ReadAsync(text)).Warnings), StringComparison.Ordinal);

    [Theory]
    [InlineData("Data de início,n\n2021-03-07,5\n2021-03-08,7", "")]
    [InlineData("Data de início,n\n2021-03-07,5\n2021-03-14,7", "marks=start")]
    [InlineData("Início da semana,n\n2021-03-07,5\n2021-03-14,7", "")]
    [InlineData("month_start,n\n2021-03-01,5\n2021-04-01,7", "")]
    public async Task A_start_that_leaves_no_doubt_gets_no_warning(string text, string options) =>
        Assert.Empty((await Fixture.ReadAsync(text, options)).Warnings);

    [Fact]
    public async Task A_backlog_is_reported_and_spread_over_the_pause()
    {
        Series series = await Fixture.ReadAsync("50\n0\n0\n152\n49");

        Assert.Equal("1=50 2=50 3=50 4=52 5=49", series.Show(series.CorrectedCounts()));
        Assert.Contains("backlog (4: 152)", Assert.Single(series.Warnings), StringComparison.Ordinal);
    }

    [Fact]
    public async Task Counts_cover_weeks_once_daily_reports_turn_weekly()
    {
        int[] days = [1, 2, 3, 5, 6, 7, 14, 21, 28];
        Series series = await Fixture.ReadAsync(string.Join('\n', days.Select(day => $"2021-03-{day:00},4")));

        Assert.Equal([1, 1, 1, 1, 1, 1, 7, 7, 7], series.Points.Select(point => point.End - point.Start));
        Assert.Equal(1, series.AbsentPeriods);
    }

    [Fact]
    public async Task A_triangle_replays_with_no_look_ahead()
    {
        Series series = await Fixture.ReadAsync("date,n_0w,n_1w,n_>1w\n2021-03-07,10,3,-1\n2021-03-14,20,4,\n2021-03-21,30,,");

        Assert.Equal("2021-03-07=13 2021-03-14=20", series.KnownAt(new DateOnly(2021, 3, 20).DayNumber).Show());
        Assert.Equal("2021-03-07=12 2021-03-14=24 2021-03-21=30", series.Show());
    }

    [Fact]
    public void Iso_weeks_agree_with_the_framework() => Gen.Select(Gen.Int[1900, 2100], Gen.Int[1, 53]).Seeded().Sample(
        (year, week) => Weeks.LastDay(year, week, WeekCalendar.Iso)
            == (week > ISOWeek.GetWeeksInYear(year) ? null : ISOWeek.ToDateOnly(year, week, DayOfWeek.Sunday)),
        iter: 2000, threads: 1);

    [Fact]
    public async Task Any_spelling_of_a_table_reads_back_to_its_values()
    {
        PCG random = Trials.NewRandom();
        for (int draw = 0; draw < 150; draw++)
        {
            string separator = Draw(OneOf(",", ";", "\t", "|"));
            string pattern = Draw(OneOf("yyyy-MM-dd", "dd/MM/yyyy", "M/d/yyyy", "yyyyMMdd", "d MMM yyyy", "dd.MM.yyyy"));
            string marks = Draw(OneOf(".,", ",.", ", ", ".'"));
            var format = new NumberFormatInfo { NumberDecimalSeparator = marks[..1], NumberGroupSeparator = marks[1..] };
            DateOnly start = new DateOnly(1990, 1, 1).AddDays(Draw(Gen.Int[0, 15000]));
            double?[] values =
                [.. Draw(Gen.Int[-2_000_000, 900_000_000].Array[14, 40]).Select(n => n % 9 == 0 ? null : (double?)n / 100)];
            string[] rows = [.. values.Select((value, i) =>
                $"{start.AddDays(i).ToString(pattern, CultureInfo.InvariantCulture)}{separator}"
                + $"\"{value?.ToString("N2", format)}\"")];

            Series series = await Fixture.ReadAsync($"A title\nwhen{separator}n\n{string.Join("\r\n", Draw(Gen.Shuffle(rows)))}");

            Assert.Equal(
                values.Select((value, i) => (start.AddDays(i), value)), series.Points.Select(point => (point.Date, point.Value)));
            Assert.InRange(series.CorrectedCounts().Sum(c => c.Value ?? 0),
                values.Sum()!.Value - 1e-4, values.Where(v => v > 0).Sum()!.Value + 1e-4);
            Assert.DoesNotContain(series.CorrectedCounts(), count => count.Value < 0);
        }

        T Draw<T>(Gen<T> gen) => gen.Generate(random, null, out _);
    }

    [Fact]
    public async Task Any_text_gives_a_series_or_a_foreseen_error()
    {
        PCG random = Trials.NewRandom();
        Gen<string[]> pieces = OneOf("date", "n", "d0", "d1", "issue", ",", ",", ",", ";", "\n", "\n", "\n", "\"", "#", " ",
            "1", "0", "2.5", "2021-03-13", "2021-03-14", "2020-W53", "NA", "[", "]", "{", "}", "1e308").Array[0, 20];
        for (int draw = 0; draw < 600; draw++)
        {
            string text = string.Concat(pieces.Generate(random, null, out _));
            Exception? failure = await Record.ExceptionAsync(async () => Assert.NotEmpty((await Fixture.ReadAsync(text)).Points));
            Assert.True(failure is null or ReadException, $"{text}\n{failure}");
        }
    }

    [Fact]
    public async Task A_gzip_file_that_is_cut_short_is_refused()
    {
        using var tool = new Tool();
        using (var gzip = new StreamWriter(new GZipStream(File.Create(tool.PathOf("cut.gz")), CompressionLevel.Fastest)))
        {
            gzip.Write(string.Join('\n', Enumerable.Range(0, 5000)));
        }

        File.WriteAllBytes(tool.PathOf("cut.gz"), File.ReadAllBytes(tool.PathOf("cut.gz"))[..^500]);

        (await tool.RunAsync("read cut.gz")).AssertOneLineError(2, "cut short");
    }

    [Fact]
    public async Task The_command_prints_points_and_warnings()
    {
        using var tool = new Tool();
        tool.Write("weeks.csv", "year,week,n\n2021,2,\n2021,1,0\n");

        var json = (await tool.RunAsync("read weeks.csv --time year,week --weeks mmwr --json")).Json();

        Assert.Equal("""{"date":"2021-01-09","value":0,"period":7}""", json.At("points.0").GetRawText());
        Assert.Equal("null", json.At("points.1.value").GetRawText());
        Assert.StartsWith("weeks.csv:2: 1 missing value", json.At("warnings.0").GetString(), StringComparison.Ordinal);
        (await tool.RunAsync("read weeks.csv")).AssertOneLineError(2, "--weeks");
    }
}

using System.Globalization;
using CsCheck;
using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Tests.Reading;

/// <summary>Periods, cross tables, time zones and the order of rows. A semicolon ends a line.</summary>
public sealed class PeriodTests
{
    [Theory]
    [InlineData("2024SunW1", "2023-12-31", "2024-01-06")]
    [InlineData("2024WedW1", "2024-01-03", "2024-01-09")]
    [InlineData("2024BiW2", "2024-01-15", "2024-01-28")]
    [InlineData("202401B", "2024-01-01", "2024-02-29")]
    [InlineData("2024Q2", "2024-04-01", "2024-06-30")]
    [InlineData("Q4 2023", "2023-10-01", "2023-12-31")]
    [InlineData("2024S2", "2024-07-01", "2024-12-31")]
    [InlineData("2024AprilS2", "2024-10-01", "2025-03-31")]
    [InlineData("2019NovS1", "2018-11-01", "2019-04-30")]
    [InlineData("2004July", "2004-07-01", "2005-06-30")]
    [InlineData("2024-01-01/P1W", "2024-01-01", "2024-01-07")]
    [InlineData("15/01/2024 - 21/01/2024", "2024-01-15", "2024-01-21")]
    [InlineData("1 Jan 2024 to 14 Jan 2024", "2024-01-01", "2024-01-14")]
    public async Task A_period_covers_its_days(string text, string first, string last)
    {
        SeriesPoint point = Assert.Single((await ReadAsync($"period,n;{text},5", "")).Points);

        Assert.Equal((first, last), ($"{DateOnly.FromDayNumber((int)point.Start + 1):O}", $"{point.Date:O}"));
    }

    [Theory]
    [InlineData("when,n;Dec-23,1;Jan-24,;Feb-24,3", "", "2023-12-31=1 2024-01-31= 2024-02-29=3", "")]
    [InlineData("at,Dec-23,Jan-24;A,1,2", "", "2023-12-31=1 2024-01-31=2", "")]
    [InlineData("p,n;2024-01-01/2024-01-08,1;2024-01-08/2024-01-15,2", "", "2024-01-07=1 2024-01-14=2", "given to the next")]
    [InlineData("season,week,n;2023-2024,1,2;2023-2024,52,1", "weeks=mmwr", "2023-12-30=1 2024-01-06=2", "")]
    [InlineData("season,week,n;23/24,2,1;23/24,35,2", "weeks=iso", "2023-09-03=2 2024-01-14=1", "taken to")]
    [InlineData("season,week,n;2023/24,27,1;2023/24,52,2;2023/24,1,3;2023/24,26,4", "weeks=iso",
        "2023-07-09=1 2023-12-31=2 2024-01-07=3 2024-06-30=4", "")]
    [InlineData("season,year,week,n;2023/24,2023,52,1;2023/24,2024,1,2", "weeks=iso", "2023-12-31=1 2024-01-07=2", "")]
    [InlineData("season,month,n;2023/24,Dec,1;2023/24,Jan,2", "", "2023-12-31=1 2024-01-31=2", "")]
    [InlineData("year,week,n;2024,1,1;2024,99,8;2024,2,2", "weeks=iso", "2024-01-07=1 2024-01-14=2",
        ":3: 1 value of unknown date")]
    [InlineData("week,2020,2021;52,1,3;53,2,;Total,3,3", "weeks=iso", "2020-12-27=1 2021-01-03=2 2022-01-02=3", "")]
    [InlineData("Week,2022/23,2023/24;52,1,3;1,2,4", "weeks=iso", "2023-01-01=1 2023-01-08=2 2023-12-31=3 2024-01-07=4", "")]
    [InlineData("Month,2022,2023,Mean;January,1,3,2;February,2,4,3", "",
        "2022-01-31=1 2022-02-28=2 2023-01-31=3 2023-02-28=4", "")]
    [InlineData("at,year,W01,W02,Total;A,2024,1,2,3;B,2024,5,5,10", "where=at=A", "2024-01-07=1 2024-01-14=2", "")]
    [InlineData("date,n;2024-03-30T23:00:00Z,1;2024-03-31T22:00:00Z,2", "time-zone=Europe/Berlin",
        "2024-03-31=1 2024-04-01=2", "")]
    [InlineData("date,n;2024/03/30 15:00:00+00,1;2024/03/31 15:00:00+00,2", "time-zone=UTC+9", "2024-03-31=1 2024-04-01=2", "")]
    [InlineData("date,n;2024-03-30 23:00,1;2024-03-31 22:00,2", "time-zone=Europe/Rome", "2024-03-31=1 2024-04-01=2", "as UTC")]
    [InlineData("date,n;2024-03-30 17:00,1;2024-03-31 17:00,2", "time-zone=Asia/Tokyo", "2024-03-30=1 2024-03-31=2", "nothing")]
    [InlineData("date,n;1711839600,1;1711922400,2", "", "2024-03-30=1 2024-03-31=2", "give --time-zone")]
    [InlineData("date,n;2021-12-30,1;2021-12-31,2;2021-01-01,3;2022-01-02,4", "",
        "2021-12-30=1 2021-12-31=2 2022-01-01=3 2022-01-02=4", ":4: 1 date out of order")]
    [InlineData("date,n;2021-03-03,4;2021-02-03,3;2021-03-01,2;2021-02-28,1", "",
        "2021-02-28=1 2021-03-01=2 2021-03-02=3 2021-03-03=4", ":3: 1 date out of order")]
    [InlineData("date,n;2021-03-01,1;2021-03-02,2;2021-03-03,3;2020-03-04,4", "",
        "2020-03-04=4 2021-03-01=1 2021-03-02=2 2021-03-03=3", ":5: '2020-03-04' is out of the file's order")]
    public async Task Times_are_read_as_they_were_meant(string text, string options, string expected, string warning)
    {
        Series series = await ReadAsync(text, options);

        Assert.Equal(expected.Split(' ').Order(StringComparer.Ordinal), series.Show().Split(' '));
        Assert.Contains(warning, string.Join('\n', series.Warnings), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("date,n;Nov-23,1;Nov-24,2;Nov-25,3", "", "give --date-format MMM-yy")]
    [InlineData("date,n;1711843200000,1;1711926000000,2", "", ":3: '1711926000000' is 23:00 in UTC")]
    [InlineData("date,n;2024-03-30T23:00:00Z,1", "time-zone=Europe/Lundon", "there is no zone 'Europe/Lundon'")]
    [InlineData("date,n;2024-03-30T23:00:00Z,1", "time-zone=Europe", "there is no zone 'Europe'")]
    [InlineData("p,n;2024-01-07/2024-01-01,1", "", "ends before it starts")]
    [InlineData("p,n;2024Q1,1;2024Q5,2", "", ":3: '2024Q5' is not a period")]
    [InlineData("week,2021,2022;1,5,6;2,7,8", "", "give --weeks")]
    public async Task Doubt_is_an_error_that_names_its_cause(string text, string options, string expected) => Assert.Contains(
        expected, (await Assert.ThrowsAsync<ReadException>(() => ReadAsync(text, options))).Message, StringComparison.Ordinal);

    [Fact]
    public void A_coded_week_starts_on_its_day_and_the_first_holds_four_days_of_its_year() =>
        Gen.Select(Gen.Int[1900, 2100], Gen.Int[1, 52], Gen.Enum<DayOfWeek>()).Seeded().Sample(
            (year, week, day) => PeriodText.Code($"{year}{day.ToString()[..3]}W{week}") is { } span && span.First.DayOfWeek == day
                && span.First.AddDays(3) is var middle && middle.Year == year && (middle.DayOfYear + 6) / 7 == week,
            iter: 500, threads: 1);

    [Fact]
    public void Any_range_splits_into_its_days() => Gen.Select(
        Gen.Int[0, 15000], Gen.Int[0, 400], OneOf("/", " - ", " to ", "–", "--", "_"),
        OneOf("yyyy-MM-dd", "dd/MM/yyyy", "M/d/yyyy", "yyyyMMdd", "d MMM yyyy", "dd.MM.yyyy")).Seeded().Sample(
        (start, length, joint, pattern) =>
        {
            string first = new DateOnly(1990, 1, 1).AddDays(start).ToString(pattern, CultureInfo.InvariantCulture);
            string last = new DateOnly(1990, 1, 1).AddDays(start + length).ToString(pattern, CultureInfo.InvariantCulture);
            return PeriodText.Range(first + joint + last) == (first, last);
        },
        iter: 300, threads: 1);

    [Fact]
    public void Any_clock_reads_back() =>
        Gen.Select(Gen.Int[0, 86399], Gen.Int[-48, 56], OneOf("THH:mm:ss", " h:mm:ss tt")).Seeded().Sample(
            (second, quarters, pattern) =>
            {
                var instant = new DateTimeOffset(2024, 3, 1, 0, 0, 0, TimeSpan.FromMinutes(15 * quarters)).AddSeconds(second);
                return InstantText.Clock(instant.ToString($"yyyy-MM-dd{pattern}zzz", CultureInfo.InvariantCulture))
                    == new TimeOfDay(instant.TimeOfDay, instant.Offset);
            },
            iter: 500, threads: 1);

    private static Gen<string> OneOf(params string[] texts) => Gen.Int[0, texts.Length - 1].Select(i => texts[i]);

    private static Task<Series> ReadAsync(string text, string options) => Fixture.ReadAsync(text.Replace(';', '\n'), options);
}

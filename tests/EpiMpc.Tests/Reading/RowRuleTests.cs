using CsCheck;
using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Tests.Reading;

/// <summary>Line lists, strata and replicates. A semicolon ends a line, and <c>@</c> is March 2021.</summary>
public sealed class RowRuleTests
{
    private static readonly int Draws = Environment.GetEnvironmentVariable("EPIMPC_THOROUGH") == "1" ? 200 : 40;

    [Theory]
    [InlineData("id,onset,sex;a,@03,F;b,,M;c,@01,F;d,unknown,F;e,@03,F", "rows=count", "01=1 02=0 03=2", "2 rows of unknown")]
    [InlineData("id,onset,sex;a,NA,F;b,@01,M;c,@02,F", "rows=count", "01=1 02=1", "1 row of unknown date")]
    [InlineData("onset;@01;@01;9999-99-99;@04", "rows=count", "01=2 02=0 03=0 04=1", "2 periods with no row read as zero")]
    [InlineData("onset;@01 10:30;@01 23:10;@02 08:00", "rows=count", "01=2 02=1", "")]
    [InlineData("onset;@06;@06;@13;@27", "rows=count", "06=2 13=1 20=0 27=1", "every date is a Saturday")]
    [InlineData("onset;@01;@07;@17", "rows=count|weeks=iso", "07=2 14=0 21=1", "counted by ISO week")]
    [InlineData("week,sex;2021-W11,F;2021-W09,F;2021-W09,M", "rows=count", "07=2 14=0 21=1", "")]
    [InlineData("onset,cases;@01,1;@01,1;@03,1", "rows=sum", "01=2 02=0 03=1", "")]
    [InlineData("onset,cases;@01,4;@02,1", "rows=count", "01=1 02=1", "give --rows sum")]
    [InlineData("onset,seen;@01,@02;@01,@04;@02,@04", "rows=count|time=onset|as-of=seen", "01=2 02=1", "from its date")]
    [InlineData("onset,as_of;@01,@03;@02,@03;@01,@05;@01,@05;@03,@05", "rows=count", "01=2 02=0 03=1", "a whole list")]
    [InlineData("date,at,n;@01,A,5;@01,B,7;@01,Total,12;@02,A,6;@02,B,8;@02,Total,14", "rows=sum", "01=12 02=14", "'Total'")]
    [InlineData("date,at,n;@01,A,5;@01,B,*;@01,All,9;@02,A,6;@02,B,8;@02,All,14", "rows=sum", "01=9 02=14", "total row was used")]
    [InlineData("date,at,n;@01,A,5;@01,B,7;@01,Land,12;@02,A,6;@02,B,9;@02,Land,15", "rows=sum", "01=12 02=15", "'Land'")]
    [InlineData("date,age,sex,n;@01,young,all,5;@01,old,all,7;@01,all,F,4;@01,all,M,8;@02,young,all,2;@02,old,all,3;@02,all,F,3;"
        + "@02,all,M,2", "rows=sum", "01=12 02=5", "totals of others")]
    [InlineData("date,at,n;@01,A,5;@01,B,7;@02,A,6;@03,B,3;@03,A,4", "rows=sum", "01=12 02= 03=7", "no row for a stratum")]
    [InlineData("date,at,n;@01,A,5;@01,B,7;@02,A,6;@03,B,;@03,A,4", "rows=sum|blank=zero", "01=12 02=6 03=4", "")]
    [InlineData("date,at,n;@01,A,5;@01,B,7;@01,unknown,2;@02,A,6;@02,B,3", "rows=sum", "01=14 02=9", "")]
    [InlineData("date,at,n;@01,A,5;@01,B,;@02,A,6;@02,B,-99;@03,A,2;@03,B,3", "rows=sum", "01= 02= 03=5", "")]
    [InlineData("date,at,n;@01,A,5;@01,B,7;@01,B,7;@02,A,6;@02,B,3", "rows=sum", "01=12 02=9", "1 exact repeat")]
    [InlineData("date,at,n;@01,A,2;@01,B,1;@02,C,3;@04,A,4", "rows=sum", "01=3 02=3 03=0 04=4", "--blank missing")]
    [InlineData("date,at,n;@01,A,5;@01,B,7;@02,A,x1;@02,B,3", "rows=sum|exclude=2021-03-02", "01=12 02=", "")]
    [InlineData("date,issue,at,n;@01,@02,A,5;@01,@02,B,7;@01,@04,A,6;@02,@03,A,2;@02,@04,B,3", "rows=sum", "01=13 02=5", "")]
    [InlineData("date,at,d0,d1;@01,A,5,2;@01,B,7,0;@02,A,4,;@02,B,3,", "rows=sum", "01=14 02=7", "")]
    [InlineData("at,@01,@02;A,5,6;B,7,9;Total,12,15", "rows=sum", "01=12 02=15", "")]
    [InlineData("at,@01,@02;A,5,6;B,7,9;C,2,3;Land,90,80", "rows=sum", "01=104 02=98", "'Land' always outweighs")]
    [InlineData("at,@01,@02;A,5,6;B,*,*", "rows=sum", "01= 02=", "")]
    [InlineData("date,f,m;@01,5,7;@02,,3", "add=f|add=m", "01=12 02=", "")]
    [InlineData("date,f,m;@01,5,7;@02,,3", "value=f|add=m|blank=zero", "01=12 02=3", "")]
    [InlineData("date,f,m,total;@01,5,7,12;@02,2,3,5", "add=f|add=m|add=total", "01=12 02=5", "'total' is the total")]
    [InlineData("date,at,f,m;@01,A,5,7;@01,B,2,3", "add=f|add=m|rows=sum", "01=17", "")]
    [InlineData("date,load;@01,4;@01,6;@02,3;@02,NA", "rows=mean", "01=5 02=3", "the mean is of the other rows")]
    [InlineData("date,n;@01,4;@02,3;@01,6", "rows=last", "01=6 02=3", "the last was kept")]
    [InlineData("date,n;@02 09:00,3;@01 18:00,6;@01 09:00,4", "rows=last", "01=6 02=3", "")]
    [InlineData("date,as_of,n;@01,@02,4;@01,@02,5;@01,@03,6", "", "01=6", ":2: 1 old version")]
    public async Task Rows_are_combined_as_asked(string text, string options, string expected, string warning)
    {
        Series series = await ReadAsync(text, options);

        Assert.Equal(expected, series.Show().Replace("2021-03-", "", StringComparison.Ordinal));
        Assert.Contains(warning, string.Join('\n', series.Warnings), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("onset,cases;@01,1;@01,1;@02,1", "", "give --rows sum")]
    [InlineData("onset;@01;@01;@02", "", "--rows count")]
    [InlineData("onset,sex;@01,F;@01,M;@02,F", "", "--rows count")]
    [InlineData("id,onset,age;1,@01,34;2,@02,71;3,@04,8", "", "--rows count")]
    [InlineData("date,at,n;@01,A,5;@01,B,7", "", "--rows sum")]
    [InlineData("date,load;@01,4.5;@01,6", "", "mean for replicates")]
    [InlineData("date,f,m;@01,5,7", "", "--add")]
    [InlineData("date,as_of,n;@01,@02,4;@01,@03,5;@01,@03,6", "", "--rows last")]
    [InlineData("date,as_of,at,n;@01,@02,A,4;@01,@02,B,5;@01,@03,A,6", "", "--rows sum")]
    [InlineData("date,age,n;@01,0-17,9;@01,5-17,6;@01,18+,20;@02,0-17,8;@02,5-17,6;@02,18+,30", "rows=sum", "overlap")]
    [InlineData("date,indicator,n;@01,tests,90;@01,detections,7;@02,tests,80;@02,detections,6", "rows=sum", "different things")]
    [InlineData("date,f,m;@01,5,7", "add=f|add=x", "--add: there is no column 'x'")]
    public async Task Doubt_is_refused_with_the_option_that_decides(string text, string options, string expected) =>
        Assert.Contains(
            expected, (await Assert.ThrowsAsync<ReadException>(() => ReadAsync(text, options))).Message,
            StringComparison.Ordinal);

    [Fact]
    public async Task A_suppressed_stratum_bounds_the_sum()
    {
        SeriesPoint sum = (await ReadAsync("date,at,n;@01,A,40;@01,B,<5;@02,A,41;@02,B,6", "rows=sum")).Points[0];

        Assert.Equal<(double?, double?, double?)>((null, 39, 45), (sum.Value, sum.Above, sum.Below));
    }

    [Fact]
    public async Task A_sum_of_versions_knows_nothing_early()
    {
        Series series = await ReadAsync("date,issue,at,n;@01,@02,A,5;@01,@03,B,7;@01,@05,A,6", "rows=sum");

        Assert.Equal([null, 12, 13], series.Versions.Select(version => version.Value));
    }

    [Fact]
    public async Task Any_counts_come_back_from_their_cases_and_from_their_strata()
    {
        PCG random = Trials.NewRandom();
        for (int draw = 0; draw < Draws; draw++)
        {
            int[] counts = [2, 1, .. Draw(Gen.Int[0, 4].Array[1, 20]), 3];
            int[][] strata = Draw(Gen.Int[2, 900].Array[3].Array[counts.Length]);
            string[] cases = [.. counts.SelectMany((count, day) => Enumerable.Repeat($"@{day + 1:00},F", count))];
            string[] parts = [.. strata.SelectMany((row, day) =>
                row.Append(row.Sum()).Select((value, place) => $"@{day + 1:00},{(char)('A' + place)},{value}"))];

            Series counted = await ReadAsync($"onset,sex;{string.Join(';', Draw(Gen.Shuffle(cases)))}", "rows=count");
            Series added = await ReadAsync($"date,at,n;{string.Join(';', Draw(Gen.Shuffle(parts)))}", "rows=sum");

            Assert.Equal(counts.Select(count => (double?)count), counted.Points.Select(point => point.Value));
            Assert.Equal(strata.Select(row => (double?)row.Sum()), added.Points.Select(point => point.Value));
        }

        T Draw<T>(Gen<T> gen) => gen.Generate(random, null, out _);
    }

    [Fact]
    public async Task Any_table_under_any_rule_gives_a_series_or_a_foreseen_error()
    {
        PCG random = Trials.NewRandom();
        string[] headers = ["date,at,n", "date,issue,n", "season,week,n", "year,Jan,Feb", "week,2021,2022", "date,d0,d1"];
        string[] times = ["@01", "@02", "@09T23:00Z", "2021", "2020/21", "2021W99", "Nov-23", "2021Q1", "@01/@07", "53", "1", ""];
        string[] cells = ["A", "Total", "1", "0", "7", "53", "<5", "", "@03", "@05"];
        string[] rules = ["rows=count", "rows=sum", "rows=mean", "rows=last", "add=2|add=3", "time-zone=UTC+2", "weeks=iso", ""];
        for (int draw = 0; draw < 15 * Draws; draw++)
        {
            string[] own = [Pick(times), Pick(times)];
            string text = Pick(headers) + string.Concat(
                Enumerable.Range(0, 1 + (int)random.Next(6)).Select(_ => $";{Pick(own)},{Pick(cells)},{Pick(cells)}"));
            string options = Pick(rules) + (draw % 3 == 0 ? "|blank=zero" : "");
            Exception? failure =
                await Record.ExceptionAsync(async () => Assert.NotEmpty((await ReadAsync(text, options)).Points));
            Assert.True(failure is null or ReadException, $"{text} {options}\n{failure}");
        }

        string Pick(string[] texts) => texts[random.Next((uint)texts.Length)];
    }

    private static Task<Series> ReadAsync(string text, string options) =>
        Fixture.ReadAsync(text.Replace(';', '\n').Replace("@", "2021-03-", StringComparison.Ordinal), options);
}

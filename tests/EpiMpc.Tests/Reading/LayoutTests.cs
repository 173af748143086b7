using System.IO.Compression;
using System.Text;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Tests.Reading;

public sealed class LayoutTests
{
    private const string TwoDays = "2021-03-13=5 2021-03-14=7";

    [Theory]
    [InlineData("date,n\n2021-03-14,7\n2021-03-13,5", "")]
    [InlineData("2021-03-13,5\n2021-03-14,7\n", "")]
    [InlineData("Cases, by day\n# a note\n\ndate,n\n2021-03-13,5\n\n2021-03-14,7\nTotal,12\nSource: a, b, 2021\n", "")]
    [InlineData("Source,Ministry\nUpdated,2021-04-01\n\ndate,place,n\n2021-03-13,A,5\n2021-03-14,A,7\n", "")]
    [InlineData("sep=;\r\nDatum;Fälle\r\n13.03.21;5,0\r\n14.03.21;7,0\r\n", "")]
    [InlineData("date\tn\r13/03/2021\t5\r14/03/2021\t7\r", "")]
    [InlineData("# date,n\n2021-03-13,5\n2021-03-14,7", "value=n")]
    [InlineData("date,n\n#date,#affected\n2021-03-13,5\ndate,n\n2021-03-14,7", "")]
    [InlineData(",date,n\n0,2021-03-13 00:00:00+01:00,5.0\n1,2021-03-14 00:00:00+01:00,7.0", "")]
    [InlineData("\"date\" \"n\"\n\"1\" 2021-03-13 5\n\"2\" 2021-03-14 7\n", "")]
    [InlineData("date    n\n2021-03-13    5\n2021-03-14    7\n", "")]
    [InlineData("day,month,year,n\n13,3,2021,5\n14,3,2021,7", "")]
    [InlineData("when,n\n\"Sat, March 13th, 2021\",5\n14 mars 2021,7", "")]
    [InlineData("日付,陽性者数\n2021年3月13日,5\n2021/3/14,7", "")]
    [InlineData("date,n,\n13-Mar-21,5,a remark\n14-Mar-21,7,", "value=n")]
    [InlineData("date,at,n\n2021-03-13,Zu\u0308rich,5\n2021-03-14,Zürich,7", "where=at=Zürich")]
    [InlineData("date,n\n44268,5\n44269.5,7", "")]
    [InlineData("date,fips,n\n20210313,01,5\n20210314,01,7", "")]
    [InlineData("date,n\n13032021,5\n14032021,7", "format=%d%m%Y")]
    [InlineData("date,n\n21-03-13,5\n21-03-14,7", "format=yy-MM-dd")]
    [InlineData("part,place,3/13/21,3/14/21\nIsle,A,1,1\n,A,5,7\n,B,2,2", "where=place=A|where=part=")]
    [InlineData("Cases\nplace,X2021.03.13,X2021.03.14,Total\nA,5,7,12", "")]
    [InlineData("date,issue,n\n2021-03-13,2021-03-15,5\n2021-03-13,2021-03-14,4\n2021-03-14,2021-03-15,7", "")]
    [InlineData("date,d0,d1,d2\n2021-03-13,4,2,-1\n2021-03-14,6,1,", "")]
    [InlineData("date,d0,d1,d2\n2021-03-13,3,4,5\n2021-03-14,6,7,", "")]
    [InlineData("date,2021-03-14,2021-03-15\n2021-03-13,4,5\n2021-03-14,,7", "")]
    [InlineData("""[{"date":"2021-03-13T00:00:00.000","n":"5"},{"n":"7","date":"2021-03-14T00:00:00.000"}]""", "")]
    [InlineData("""{"fields":[{"a":"x"}],"features":[{"a":{"date":1615593600000,"n":5}},{"a":{"date":1615680000000,"n":7}}]}""",
        "time=a.date|value=a.n")]
    [InlineData("{\"date\":\"2021-03-13\",\"n\":5}\n{\"date\":\"2021-03-14\",\"n\":7}\n", "")]
    [InlineData(
        """[{"id":"A","days":[{"date":"2021-03-13","n":5},{"date":"2021-03-14","n":7}]},{"id":"B","days":[]}]""", "where=id=A")]
    [InlineData("""{"date":["2021-03-13","2021-03-14"],"n":[5,7]}""", "")]
    [InlineData("""{"date":{"0":1615593600000,"1":1615680000000},"n":{"0":5,"1":7}}""", "")]
    [InlineData("""{"columns":["date","n"],"data":[["2021-03-13",5],["2021-03-14",7]]}""", "value=n")]
    [InlineData("""{"cases":{"3/13/21":5,"3/14/21":7},"deaths":{"3/13/21":0,"3/14/21":1}}""", "value=cases")]
    public async Task Each_layout_gives_the_same_series(string text, string options) =>
        Assert.Equal(TwoDays, (await Fixture.ReadAsync(text, options)).Show());

    [Theory]
    [InlineData("3\n0\n\n4\n\n", "", "1=3 2=0 3= 4=4")]
    [InlineData("cases\n987\n1,234.5\nNA", "", "1=987 2=1234.5 3=")]
    [InlineData("[3, null, 4]", "", "1=3 2= 3=4")]
    [InlineData("t;n\n0,5;1.234,5\n1;1.000", "", "0.5=1234.5 1=1000")]
    [InlineData("t;n\n1;1.234\n2;<5\n3;-999", "decimal=comma", "1=1234 2= 3=")]
    [InlineData("""[{"t":1,"n":1.234},{"t":2,"n":5}]""", "", "1=1.234 2=5")]
    [InlineData("date,at,n\n01/02/2021,A,1\n02/02/2021,A,2\n13/02/2021,B,3", "where=at=A", "2021-02-01=1 2021-02-02=2")]
    [InlineData("week,n\n2020-W53,1\n2021-W01,2", "", "2021-01-03=1 2021-01-10=2")]
    [InlineData("year,week,n\n2020,W53,1\n2021,W01,2", "", "2021-01-03=1 2021-01-10=2")]
    [InlineData("epiweek,n\n202053,1\n202101,2", "", "2021-01-02=1 2021-01-09=2")]
    [InlineData("week,year,n\n53,2014,1\n1,2015,2", "", "2015-01-03=1 2015-01-10=2")]
    [InlineData("week,year,n\n1,2021,2", "time=week|time=year|weeks=iso", "2021-01-10=2")]
    [InlineData("week_start,n\n2021-03-01,1\n2021-03-08,2", "", "2021-03-07=1 2021-03-14=2")]
    [InlineData("date,n\n2021-03-01,1\n2021-03-08,2", "marks=start", "2021-03-07=1 2021-03-14=2")]
    [InlineData("date,n\n2021-03-07,1\n2021-03-14,2", "weeks=mmwr", "2021-03-13=1 2021-03-20=2")]
    [InlineData("date,n\n2020-12,1\n2021-01,2", "", "2020-12-31=1 2021-01-31=2")]
    [InlineData("date,n\n2021-01-01,1\n2021-02-01,2", "", "2021-01-31=1 2021-02-28=2")]
    [InlineData("time,n\n2021.0,1\n2021.0192,2", "", "2021-01-01=1 2021-01-08=2")]
    public async Task Times_and_numbers_read_as_they_were_meant(string text, string options, string expected) =>
        Assert.Equal(expected, (await Fixture.ReadAsync(text, options)).Show());

    [Theory]
    [InlineData("date,n\n01/02/2021,1\n02/02/2021,2", "", ":2: '01/02/2021' may be 2021-02-01 (--date-format dmy) or 2021-01-02")]
    [InlineData("date,n\n2021-02-28,1\n2021-02-30,2", "", ":3: '2021-02-30' is not a date")]
    [InlineData("date,n\n13/02/2021,1\n02/14/2021,2", "", ":3: '02/14/2021' is not a date like the others")]
    [InlineData("year,week,n\n2021,1,1\n2021,2,2", "", "give --weeks iso or --weeks mmwr")]
    [InlineData("year,week,n\n2021,52,1\n2021,53,2", "weeks=iso", ":3: 2021 has no ISO week 53")]
    [InlineData("t;n\n1;987\n2;1.234", "", ":3: '1.234' may have a decimal mark or a thousands separator; give --decimal")]
    [InlineData("t,n\n1,5\n2,6\n3,1,234", "", ":4: the row has 3 cells")]
    [InlineData("t,n\n1,5\n2,6O\n3,7", "", ":3: '6O' is not a number")]
    [InlineData("t,n,note\n1,5,\"open\n2,6,\n", "", ":2: a quote opens")]
    [InlineData("t,cases,deaths\n1,5,0\n2,6,1", "", "'cases', 'deaths'; choose with --value")]
    [InlineData("t,age_0,age_1\n1,5,0\n2,6,1", "", "choose with --value")]
    [InlineData("t,cases\n1,5", "value=csaes", "did you mean 'cases'?")]
    [InlineData("t,sex,n\n1,F,5\n1,M,6", "", ":3: 2 rows are for '1'; they differ in 'sex' ('F', 'M')")]
    [InlineData("t,at,n\n1,North,5", "where=at=north", "did you mean 'North'?")]
    [InlineData("onset,seen,n\n2021-03-13,2021-03-14,1\n2021-03-14,2021-03-16,1", "", "choose with --time")]
    [InlineData("[{\"t\":1,\"n\":2},\n{\"t\":", "", ":2: the JSON is broken")]
    [InlineData("t,cases\n1,5\n2,6\n3,7\n\nt,deaths\n4,1", "", ":6: a second table")]
    [InlineData("n\n5\n6\n7\n8O", "", ":5: '8O' is not a number")]
    [InlineData("<!DOCTYPE html>", "", "web page")]
    [InlineData("date,n\n", "", "no rows of data")]
    [InlineData("", "", "no rows of data")]
    public async Task Doubt_is_an_error_that_names_its_cause(string text, string options, string expected) => Assert.Contains(
        expected, (await Assert.ThrowsAsync<ReadException>(() => Fixture.ReadAsync(text, options))).Message,
            StringComparison.Ordinal);

    [Theory]
    [InlineData("utf-16", "")]
    [InlineData("utf-16BE", "")]
    [InlineData("windows-1252", "")]
    [InlineData("ibm850", "encoding=ibm850")]
    public async Task Unmarked_encodings_are_read_through_gzip(string name, string options)
    {
        using var packed = new MemoryStream();
        using (var gzip = new GZipStream(packed, CompressionLevel.Fastest))
        {
            Encoding encoding = CodePagesEncodingProvider.Instance.GetEncoding(name) ?? Encoding.GetEncoding(name);
            gzip.Write(encoding.GetBytes("jour;décès;cas\n2021-03-13;5;1\n2021-03-14;7;2\n"));
        }

        Assert.Equal(TwoDays, (await Fixture.ReadAsync(packed.ToArray(), $"value=décès|{options}")).Show());
    }

    [Fact]
    public async Task A_workbook_gives_the_one_sheet_with_times()
    {
        const string Main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
        const string Links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        using var bytes = new MemoryStream();
        using (var book = new ZipArchive(bytes, ZipArchiveMode.Create))
        {
            Add("xl/workbook.xml",
                $"<workbook xmlns='{Main}' xmlns:r='{Links}'><sheets><sheet name='About' sheetId='1' r:id='a'/>"
                + "<sheet name='Daily' sheetId='2' r:id='b'/></sheets></workbook>");
            Add("xl/_rels/workbook.xml.rels",
                "<Relationships xmlns='http://schemas.openxmlformats.org/package/2006/relationships'>"
                + string.Concat("ab".Select(id => $"<Relationship Id='{id}' Type='{Links}/worksheet' Target='{id}.xml'/>"))
                + "</Relationships>");
            Add("xl/a.xml", Sheet("Notes"));
            Add("xl/b.xml", Sheet("Title", "date n", "44268 5", "44269 7.125"));

            void Add(string name, string xml)
            {
                using Stream part = book.CreateEntry(name).Open();
                part.Write(Encoding.UTF8.GetBytes(xml));
            }
        }

        Assert.Equal($"{TwoDays}.125", (await Fixture.ReadAsync(bytes.ToArray())).Show());

        static string Sheet(params string[] rows) => $"<worksheet xmlns='{Main}'><sheetData>"
            + string.Concat(rows.Select(row => $"<row>{string.Concat(row.Split(' ').Select(Cell))}</row>"))
                + "</sheetData></worksheet>";

        static string Cell(string text) =>
            char.IsDigit(text[0]) ? $"<c><v>{text}</v></c>" : $"<c t='inlineStr'><is><t>{text}</t></is></c>";
    }
}

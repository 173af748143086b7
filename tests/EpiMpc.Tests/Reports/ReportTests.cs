using System.Collections.Immutable;
using System.Globalization;
using System.Text.RegularExpressions;
using System.Xml.Linq;
using CsCheck;
using EpiMpc.Control.Plants;
using EpiMpc.Reports;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Reports;

public sealed class ReportTests
{
    private const string Marked = """
        name: <img src=x>
        description: </p><img src=x>
        time_unit: day
        model:
          parameters: {k: 1}
          states: {x: 1}
          dynamics: {x: -k*x}
        labels:
          x: {label: "</text><img src=x> a_{b}", unit: "<img src=x>"}
        constraints:
          path: [-x <= 0]
          terminal: [x <= 1e-3]
        horizon: 10
        """;

    private static readonly Gen<double> AnyValue =
        Gen.OneOf(Gen.Double, Gen.Double[-1, 1], Gen.Const(0.0), Gen.Const(double.NaN), Gen.Const(double.PositiveInfinity));

    [Fact]
    public void A_page_shows_markup_as_text_and_refers_to_nothing_outside()
    {
        string page = Page(Scenario.Parse(Marked, "<img src=x>.yaml"));

        Assert.DoesNotContain("<img", page);
        Assert.Contains("&lt;/text&gt;&lt;img src=x&gt;", page);
        Assert.DoesNotMatch(@"(href|src)=""|url\((?!#)|@import", page);
        string[] ids = [.. Regex.Matches(page, @" id=""([^""]+)""").Select(match => match.Groups[1].Value)];
        Assert.Distinct(ids);
        Assert.All(Regex.Matches(page, @"url\(#([^)]+)\)"), match => Assert.Contains(match.Groups[1].Value, ids));
    }

    [Fact]
    public void A_page_starts_with_the_answer_and_records_how_it_was_made()
    {
        string page = Page(Scenario.Parse(Marked).WithParameters(new Dictionary<string, double> { ["k"] = 0.5 }));

        Assert.Contains("<h1>The simulation reaches day 10.</h1>", page);
        Assert.Contains($"Missed x &lt;= 1e-3: x = {Math.Exp(-5):0.000000} at day 10.", page);
        Assert.All(
            ["<dd>k = 0.5</dd>", "<dd>42</dd>", "EpiMpc 1.2.3", "time (days)", "log scale"], part => Assert.Contains(part, page));
    }

    [Fact]
    public void Text_in_a_CSV_file_is_never_a_formula_and_negative_numbers_stay_numbers()
    {
        var csv = new StringWriter();

        new Table(["=a", "b", "c"], [["-x <= 0", -1.5, double.NaN], [" @b", "+c", "d,e"]]).WriteCsv(csv);

        Assert.Equal("\"'=a\",b,c\n\"'-x <= 0\",-1.5,\n\"'@b\",\"'+c\",\"d,e\"\n", csv.ToString().ReplaceLineEndings("\n"));
    }

    [Theory]
    [InlineData(5e-4, 1e-5, true)]
    [InlineData(0.5, 1e-5, false)]
    [InlineData(0, 1e-5, false)]
    [InlineData(5e-4, -0.1, false)]
    public void The_scale_is_logarithmic_only_where_that_reveals_the_target(double target, double least, bool isLogarithmic)
    {
        var chart = new Chart(
            "x", "t", "x", [new("x", LineRole.Result, [0, 1], [1, least]), ChartLine.Level("", LineRole.Target, [0, 1], target)]);

        Assert.Equal(isLogarithmic, ChartSvg.Render(chart, "a").Contains("log scale", StringComparison.Ordinal));
    }

    [Fact]
    public void Any_values_and_any_title_make_a_well_formed_chart() =>
        Gen.Select(AnyValue.Array[2, 6], Gen.String).Seeded().Sample(
            (values, title) =>
            {
                ImmutableArray<double> times = [.. Enumerable.Range(0, values.Length)];
                ChartLine[] lines =
                    [new(title, LineRole.Result, times, [.. values]), ChartLine.Level("", LineRole.Target, times, values[0])];

                var svg = XElement.Parse(ChartSvg.Render(new Chart(title, "t", title, lines), "a"));

                Assert.DoesNotContain(
                    svg.Descendants().Attributes(), attribute => attribute.Value.Contains("NaN", StringComparison.Ordinal));
            },
            iter: 300,
            threads: 1);

    [Fact]
    public void Thinning_a_long_line_keeps_its_extremes_and_its_order() => Gen.Double[-1, 1].Array[1_000, 3_000].Seeded().Sample(
        values =>
        {
            List<OxyPlot.DataPoint> points =
                LinePoints.Of(new("", LineRole.Result, [.. Enumerable.Range(0, values.Length + 1)], [.. values]));

            Assert.InRange(points.Count, 2, 404);
            Assert.Equal((values.Min(), values.Max()), (points.Min(point => point.Y), points.Max(point => point.Y)));
            Assert.Equal(points.Select(point => point.X).Order(), points.Select(point => point.X));
        },
        iter: 20,
        threads: 1);

    [Fact]
    public void A_rounded_number_reads_back_to_six_digits() => Gen.Select(Gen.Double[-10, 10], Gen.Int[-20, 20]).Seeded().Sample(
        (mantissa, exponent) =>
        {
            double value = mantissa * Math.Pow(10, exponent);
            Assert.Equal(value, double.Parse(Wording.Number(value), CultureInfo.InvariantCulture), 5.1e-6 * Math.Abs(value));
        },
        threads: 1);

    private static string Page(Scenario scenario)
    {
        var simulator = Simulator.OfModel(scenario, []);
        for (int day = 1; day <= 10; day++)
        {
            simulator.Advance(day, []);
        }

        var page = new StringWriter();
        new ReportPage(page)
            .Write(CommandReports.Of(scenario, Outcome.Of(simulator)), new Provenance("epimpc <img src=x>", "1.2.3", 42, []));
        return page.ToString();
    }
}

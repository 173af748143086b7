using System.Xml.Linq;
using EpiMpc.Reports.Charts;

namespace EpiMpc.Tests.Reports;

public sealed class ChartTests
{
    [Theory]
    [InlineData(20, "8 Mar", "2021")]
    [InlineData(200, "May 2021", "Jul 2021")]
    [InlineData(1_500, "2022", "2025")]
    public void A_fan_over_dates_has_ticks_that_suit_its_length(int days, string tick, string other)
    {
        double first = new DateOnly(2021, 3, 3).DayNumber;
        var chart = new Chart("fan", "", "y", [new("median", LineRole.Result, [first, first + days], [2, 400])])
        {
            XScale = Scale.Dates,
            ValueScale = Scale.Logarithmic,
            Bands =
            [
                new("90%", [first, first + days], [0, 100], [4, 900]),
                new("50%", [first, first + days], [1, 300], [3, 500]),
            ],
            Markers = [new("today", first + 9)],
        };

        Assert.Superset(new HashSet<string> { tick, other, "90%", "50%", "today", "y, log scale" }, Texts(chart));
    }

    [Fact]
    public void Bars_are_named_on_the_axis()
    {
        var chart = new Chart("bars", "cost", "", []) { Bars = [new("first", 3, (2, 5)), new("second", -1, Style: 1)] };

        Assert.Superset(new HashSet<string> { "first", "second", "cost" }, Texts(chart));
    }

    [Fact]
    public void Neighbouring_cells_of_a_class_are_one_rectangle()
    {
        var chart = new Chart(
            "cells",
            "x",
            "y",
            [new("met", LineRole.Points, [2, 1], [1, 1.5]), new("missed", LineRole.Points, [0.5], [0.5])])
        {
            Cells = new([0, 1, 2, 3], [0, 1, 2], ["near", "far"], (column, row) => column > row ? 1 : 0, IsOrdered: true),
        };

        Assert.Equal(
            [2, 2], ChartSeries.Of(chart).OfType<OxyPlot.Series.RectangleBarSeries>().Select(cells => cells.Items.Count));
        Assert.Superset(new HashSet<string> { "near", "far", "met", "missed" }, Texts(chart));
    }

    private static HashSet<string> Texts(Chart chart) =>
    [
        .. XElement.Parse(ChartSvg.Render(chart, "a")).Descendants().Where(node => node.Name.LocalName == "text")
            .Select(node => node.Value),
    ];
}

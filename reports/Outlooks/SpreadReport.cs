using System.Collections.Immutable;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Snapshots;
using EpiMpc.Studies.Statistics;
using EpiMpc.Studies.Summaries;
using EpiMpc.Studies.WhatIf;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Outlooks;

/// <summary>How a simulation from a posterior spreads over the draws of it.</summary>
/// <param name="scenario">The model, from the posterior.</param>
/// <param name="outlook">Its one course of action.</param>
internal sealed class SpreadReport(Scenario scenario, Outlook outlook)
{
    // A chance that rests on some hundred draws has two digits.
    private const int ChanceDigits = 2;
    private const int Digits = 4;
    private const int MostElements = 3;

    private OptionOutlook Option => outlook.Options[0];

    /// <summary>The limits to show. An indexed one has only the elements that are most at risk.</summary>
    private IEnumerable<LimitOutlook> Limits => Totals.Of(scenario).Limits.SelectMany(group => group.Quantity.Members
        .Select(member => Option.Limits[member.Place]).OrderByDescending(limit => limit.BreachProbability).Take(MostElements));

    public List<string> Lines()
    {
        Spread cost = Option.Cost;
        List<string> lines = [$"That is the path of the posterior's medians. Over {Count(Option.Draws.Length, "draw")} of it:"];
        lines.AddRange(Limits.Select(limit =>
            $"  {Shorten(limit.Constraint.Text, 80)} is broken in {Number(100 * limit.BreachProbability, ChanceDigits)}%"));
        if (scenario.HasCost)
        {
            lines.Add($"  the cost is {Range(cost)}");
        }

        int last = outlook.Times.Length - 1;
        lines.AddRange(Totals.Of(scenario).States.Select(state => $"  {state.Heading()} ends at "
            + Range(new Spread(Option.Draws.Select(draw => state.Of(member => draw.Path.States[member.Place][last]))))));
        return lines;
    }

    /// <summary>The report of the medians' path, with the spread before it.</summary>
    public Report AddedTo(Report report)
    {
        IEnumerable<Chart> limits = Limits.Select(limit => Fan(
            limit.Constraint.Text, scenario.Axis(limit.Constraint.Quantity.Text), limit.Quantity,
            new ChartLine("limit", LineRole.Target, outlook.Times, limit.Bound[..outlook.Times.Length])));
        IEnumerable<Chart> states = Totals.Of(scenario).States.Select(state =>
            Fan(scenario.Title(state), scenario.Axis(state.Name), Option.Band(path => state.Along(path.States))));
        var spread = new Section(
            "Spread", "The median, the middle half and the middle 90% of the draws, at each moment.", limits.Concat(states));
        Report joined = report with { Answer = [.. report.Answer, .. Lines()], Sections = [spread, .. report.Sections] };
        return joined.WithBands(outlook, time => scenario.PosteriorStart!.Snapshot.DateAt(time, scenario));
    }

    private static string Range(Spread spread) =>
        $"{Number(spread.Median, Digits)} "
        + $"(90%: {Number(spread.Quantile(0.05), Digits)} to {Number(spread.Quantile(0.95), Digits)})";

    private Chart Fan(string title, string axis, ImmutableArray<Quantiles> band, params ChartLine[] limits)
    {
        ChartLine median = new("median", LineRole.Series, outlook.Times, At(each => each.P50)) { Style = 0 };
        return new Chart(title, scenario.TimeAxis(), axis, [.. limits, median])
        {
            Bands =
            [
                new ChartBand("90%", outlook.Times, At(each => each.P05), At(each => each.P95)),
                new ChartBand("50%", outlook.Times, At(each => each.P25), At(each => each.P75)),
            ],
        };

        ImmutableArray<double> At(Func<Quantiles, double> level) => [.. band.Take(outlook.Times.Length).Select(level)];
    }
}

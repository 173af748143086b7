using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.Summaries;
using EpiMpc.Studies.WhatIf;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Feeds;

/// <summary>A feed's advice, risk, estimates and forecasts, with a row for each label of a dimension.</summary>
internal sealed class LabelTables(FeedResult result)
{
    // More rows than these would scroll a terminal's headline away.
    private const int MostLines = 32;
    private const int LongestLabel = 30;

    private Scenario Scenario => result.Scenario;

    private Totals Totals => Totals.Of(Scenario);

    private StateEstimate Now => result.Estimates[^1];

    /// <summary>The labels that are most at risk come first.</summary>
    public IEnumerable<Section> AdviceSections() =>
        from dimension in Scenario.Dimensions
        select new Section(AdviceTitle(dimension), RiskNote(dimension), [], Advised(dimension, FamilyCharts.FullRows));

    public IEnumerable<string> AdviceLines() =>
        from dimension in Scenario.Dimensions
        let lines = Advised(dimension, MostLines).Indented().ToArray()
        where lines.Length > 0
        let rest = dimension.Count > MostLines ? $" These are {MostLines} of {dimension.Count}; the files have them all." : ""
        from line in (string[])["", $"{AdviceTitle(dimension)}:", .. lines, $"  {RiskNote(dimension)}{rest}"]
        select line;

    public IEnumerable<Section> EstimateSections() =>
        from dimension in Scenario.Dimensions
        select new Section(
            $"Estimates and forecasts by {dimension.Name}",
            $"Medians and 90% intervals for {result.Clock.Moment(result.Latest.Time)}, and for the next period's reports if "
                + "nothing new is done.",
            [],
            Tabulated(dimension, [.. Estimates(dimension), .. Forecasts(dimension)], Enumerable.Range(0, dimension.Count)));

    private static Table Tabulated(Dimension dimension, Column[] columns, IEnumerable<int> positions) => new(
        [dimension.Name, .. columns.Select(column => Shorten(column.Heading, LongestLabel))],
        columns.Length == 0 ? [] : positions.Select(Cell[] (at) =>
            [Shorten(dimension.Labels[at], LongestLabel), .. columns.Select(column => column.Cells.GetValueOrDefault(at, ""))]));

    private static bool IsOver(Total total, Dimension dimension) => total.Family?.Dimensions is [var only] && only == dimension;

    private static Column Of(string heading, Total total, Func<Member, string> cell) =>
        new(heading, total.Members.ToDictionary(member => member.Index, cell));

    private string AdviceTitle(Dimension dimension) => (result.Current is null, Risks(dimension).Any()) switch
    {
        (true, _) => $"Risk by {dimension.Name}",
        (false, true) => $"Advice and risk by {dimension.Name}",
        (false, false) => $"Advice by {dimension.Name}",
    };

    private string RiskNote(Dimension dimension) => Risks(dimension).Any()
        ? $"Risk is the chance of breaking that limit by {result.Clock.Moment(result.Outlook!.End)}, under each option."
        : "Controls are averages over the period.";

    private IEnumerable<LimitGroup> Limits(Dimension dimension) =>
        Totals.Limits.Where(group => IsOver(group.Quantity, dimension));

    private IEnumerable<(LimitGroup Group, OptionOutlook Option)> Risks(Dimension dimension) =>
        Limits(dimension).SelectMany(_ => result.Outlook?.Options ?? [], (group, option) => (group, option));

    private Table Advised(Dimension dimension, int most)
    {
        Dictionary<int, Total>[] controls = [.. Controls(dimension).Select(each => each.Labels)];
        IOrderedEnumerable<int> order = Enumerable.Range(0, dimension.Count).OrderBy(_ => 0);
        foreach (OptionOutlook option in result.Outlook?.Options ?? [])
        {
            order = order.ThenByDescending(at => Limits(dimension)
                .Select(group => option.Limits[group.Quantity.Place + at].BreachProbability).DefaultIfEmpty().Max());
        }

        if (dimension.Count > most && controls is [var first, ..])
        {
            order = order.ThenByDescending(at => first[at].Of(Decided));
        }

        IEnumerable<Column> advice =
            from each in Controls(dimension)
            select new Column(Scenario.Label(each.Control.Name), each.Labels.ToDictionary(
                label => label.Key, label => PlanWords.Value(Scenario, label.Value.Place, label.Value.Of(Decided))));
        return Tabulated(dimension, [.. advice, .. Limits(dimension).SelectMany(LimitColumns)], order.Take(most));
    }

    private double Decided(Member control) => result.Current!.Decided(Scenario, control.Place);

    private IEnumerable<(Total Control, Dictionary<int, Total> Labels)> Controls(Dimension dimension) =>
        from control in result.Current is null ? [] : Totals.Controls
        let axis = control.Family?.Dimensions.IndexOf(dimension) ?? -1
        where axis >= 0
        select (control, control.By(axis).ToDictionary());

    private IEnumerable<Column> LimitColumns(LimitGroup group)
    {
        Func<Formula, double> median = result.Medians(Now);
        Total quantity = group.Quantity;
        if (double.IsFinite(median(group.First.Quantity)))
        {
            yield return Of(
                $"{Scenario.Label(quantity.Name)} now", quantity,
                each => Figures.Rounded(median(group.Constraints[each.Index].Quantity)));
            yield return Of("limit", quantity, each => Figures.Rounded(median(group.Constraints[each.Index].Bound)));
        }

        foreach (OptionOutlook option in result.Outlook?.Options ?? [])
        {
            yield return Of(
                $"risk: {option.Name}", quantity, each => Figures.Chance(option.Limits[each.Place].BreachProbability));
        }
    }

    private IEnumerable<Column> Estimates(Dimension dimension) =>
        from total in result.Estimated()
        where IsOver(total, dimension)
        select Of(Scenario.Label(total.Name), total, member => Shown(Now.Values[member.Name]));

    private IEnumerable<Column> Forecasts(Dimension dimension)
    {
        ImmutableArray<ReportForecast> next = [.. result.Forecasts.DistinctBy(forecast => forecast.Name)];
        return from total in Totals.Group(next.Select(forecast => forecast.Name))
               where IsOver(total, dimension)
               select Of($"next {Scenario.Label(total.Name)}", total, member => Shown(FeedResult.Interval(next[member.Place])));
    }

    private static string Shown(CredibleInterval value) => $"{Figure.Between(value.Median, value.Low, value.High)}";

    /// <summary>The cells are by the position of the label.</summary>
    private sealed record Column(string Heading, Dictionary<int, string> Cells);
}

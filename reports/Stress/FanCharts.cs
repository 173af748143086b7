using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Running;
using EpiMpc.Studies.Statistics;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Reports.Stress;

/// <summary>How each quantity spreads over time under each policy. Limits are drawn as they are on the nominal path.</summary>
internal sealed class FanCharts(StressSummary test, FanGrid fan, Trajectory nominal)
{
    private const int MostSections = 3;

    private Scenario Scenario => test.Scenario;

    public IEnumerable<Section> Sections()
    {
        string[] leading =
        [
            .. Totals.Of(Scenario).Limits.Select(group => NameOf(group.First) is null ? "" : group.Quantity.Name)
                .Intersect(fan.Names).Union(Totals.Of(Scenario).Controls.Select(control => control.Name)).Take(MostSections),
        ];
        string sample = test.Draws > FanGrid.Draws ? $"the first {FanGrid.Draws} draws" : "the draws";
        return
        [
            .. leading.Select(name => new Section(
                $"Over time: {Scenario.TotalTitle(name)}",
                $"The median, the middle half and the middle 90% of {sample}, at each moment.{IndexedLimitNote(name)}",
                SideBySide(name))),
            new(
                "Over time: the other quantities",
                "Each policy's median and middle 90%.",
                fan.Names.Except(leading).Select(OfAll)),
        ];
    }

    private static string? NameOf(Constraint constraint) => (constraint.Quantity.Root as NameExpression)?.Name;

    private static ImmutableArray<double> At(Spread[] moments, double share) => [.. moments.Select(each => each.Quantile(share))];

    private IEnumerable<Chart> SideBySide(string name)
    {
        Spread[][] all = [.. test.Policies.Select(policy => Moments(name, policy))];

        // A band of no height is invisible, yet gives every chart the same axes.
        var extent = new Spread(all.SelectMany(moments => At(moments, 0.05).Concat(At(moments, 0.95))));
        ImmutableArray<double> corners = [extent.Quantile(0), extent.Max];
        var frame = new ChartBand("", [fan.Times[0], fan.Times[^1]], corners, corners);
        return all.Select((moments, style) => Of(
            test.Policies[style].Name,
            name,
            [Median("median", moments, style)],
            [Band("90%", moments, 0.05, style), Band("50%", moments, 0.25, style), frame]));
    }

    private Chart OfAll(string name)
    {
        Spread[][] all = [.. test.Policies.Select(policy => Moments(name, policy))];
        return Of(
            Scenario.TotalTitle(name),
            name,
            all.Select((moments, style) => Median(test.Policies[style].Name, moments, style)),
            [.. all.Select((moments, style) => Band("", moments, 0.05, style))]);
    }

    private Chart Of(string title, string name, IEnumerable<ChartLine> medians, ChartBand[] bands) =>
        new(title, Scenario.TimeAxis(), Scenario.Unit(name), [.. Limits(name), .. TotalLimits(name), .. medians])
        {
            Bands = bands,
        };

    private IEnumerable<ChartLine> Limits(string name) =>
        from constraint in test.Constraints
        where NameOf(constraint) == name
        let bound = TrajectoryFormulas.Evaluate(Scenario, nominal, [constraint.Bound], midway: constraint.IsMixed)[0]
        select Scenario.TerminalConstraints.Contains(constraint)
            ? ChartLine.Level("final target", LineRole.Target, fan.Times, bound[^1])
            : new ChartLine("limit", LineRole.Target, nominal.Times, bound);

    /// <summary>The path constraints that bound every element of an indexed name.</summary>
    private IEnumerable<LimitGroup> IndexedLimits(string name) => Totals.Of(Scenario).Limits.Where(group =>
        group is { Family: not null, IsTerminal: false }
        && group.Quantity.Name == name
        && group.Constraints.Length == Totals.Of(Scenario).Named(name)?.Members.Length);

    private string IndexedLimitNote(string name) => IndexedLimits(name).FirstOrDefault() is { Family: { } family }
        ? $" Each {family.Each()} has its own limit, so one may be missed while all together are within the line."
        : "";

    private IEnumerable<ChartLine> TotalLimits(string name)
    {
        foreach (LimitGroup group in IndexedLimits(name))
        {
            ImmutableArray<ImmutableArray<double>> bounds = TrajectoryFormulas.Evaluate(
                Scenario, nominal, [.. group.Constraints.Select(limit => limit.Bound)], midway: group.First.IsMixed);
            ImmutableArray<double> total = group.Quantity.Along(member => bounds[member.Index]);
            yield return new ChartLine($"{group.Quantity.Kind()} of the limits", LineRole.Target, nominal.Times, total);
        }
    }

    private ChartLine Median(string name, Spread[] moments, int style) =>
        new(name, LineRole.Series, fan.Times, At(moments, 0.5)) { Style = style };

    private ChartBand Band(string name, Spread[] moments, double tail, int style) =>
        new(name, fan.Times, At(moments, tail), At(moments, 1 - tail), style);

    private Spread[] Moments(string name, PolicySummary policy)
    {
        int quantity = fan.Names.IndexOf(name);
        ImmutableArray<float>[] paths = [.. policy.Rows.Where(row => !row.Paths.IsEmpty).Select(row => row.Paths[quantity])];
        return [.. fan.Times.Select((_, moment) => new Spread(paths.Select(path => (double)path[moment])))];
    }
}

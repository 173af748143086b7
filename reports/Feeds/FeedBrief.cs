using EpiMpc.Reports.Briefs;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Summaries;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.Outcomes;
using EpiMpc.Studies.Summaries;
using EpiMpc.Studies.WhatIf;

namespace EpiMpc.Reports.Feeds;

/// <summary>What the terminal and the page both say first of a feed, after the advice itself.</summary>
internal sealed class FeedBrief
{
    // After the total, so many of an indexed limit's elements fill a row of charts.
    private const int MostElements = 3;

    private readonly FeedResult _result;
    private readonly OutcomeTable? _outcomes;

    /// <param name="result">The feed.</param>
    /// <param name="seenSteps">How many steps the run had when it was last shown. Nobody saw the advice of those since.</param>
    public FeedBrief(FeedResult result, int seenSteps = 0)
    {
        _result = result;
        var risks = new RiskWords(result);
        if (result.Outlook is { } outlook)
        {
            _outcomes =
                new OutcomeTable(result.Scenario, [.. outlook.Options.Select(option => AlternativeOf(option, outlook.End))]);
            string note =
                $"Medians and 90% intervals over {outlook.Options[0].Draws.Length} simulated futures, the same for each option.";
            Options = _outcomes.Brief($"Up to {result.Clock.Moment(outlook.End)}", [.. risks.Rows(outlook)], note);
        }

        List<Remark> remarks = [.. risks.Remarks(), .. risks.Disagreement(_outcomes), .. FeedAlerts.Of(result)];
        if (result.Current is { } advice)
        {
            var context = new AdviceContext(result, advice);
            Advice[] earlier = [.. result.Advised.SkipLast(1)];
            FeedStep? seen = result.History.Steps.ElementAtOrDefault(seenSteps - 1);
            Advice? last = Array.Find(earlier, given => ReferenceEquals(given.Step, seen)) ?? earlier.LastOrDefault();
            remarks.AddRange([.. context.InForce(), context.Changes(last), .. context.Ahead()]);
            Plan = Supply.All(result.Scenario).IsEmpty ? null : PathSummary.Of(result.Scenario, advice.Policy);
            remarks.AddRange(Plan?.Comparison().Select(sentence => new Remark(sentence)) ?? []);
        }

        Remarks = remarks;
    }

    public IReadOnlyList<Remark> Remarks { get; }

    /// <summary>The table that compares the options; null if the feed has no outlook.</summary>
    public BriefTable? Options { get; }

    /// <summary>The allocations of the plan; null unless the advice shares out a supply.</summary>
    public PathSummary? Plan { get; }

    public Table Outcomes => _outcomes?.Csv() ?? OutcomeTable.Empty;

    /// <summary>The chart of the limit that is most at risk, and then those of the others; none without an outlook.</summary>
    public IEnumerable<Chart> Charts()
    {
        if (_result.Outlook is not { } outlook)
        {
            return [];
        }

        // A supply is kept by rationing, so the epidemic itself comes before it.
        Constraint[] limits =
        [
            .. outlook.Options[0].Limits.Index()
                .OrderByDescending(limit => outlook.Options.Sum(option => option.Limits[limit.Index].BreachProbability))
                .Select(limit => limit.Item.Constraint),
        ];
        if (_result.Scenario.HasDimensions)
        {
            limits = limits[..Math.Min(limits.Length, MostElements)];
        }

        IEnumerable<Formula> quantities =
        [
            .. _result.Scenario.HasDimensions ? [_outcomes!.LeadQuantity] : Array.Empty<Formula>(),
            .. limits.Where(limit => !limit.IsMixed).Select(limit => Measures.Underlying(limit.Quantity))
                .DefaultIfEmpty(Observed()),
            .. limits.Where(limit => limit.IsMixed).Select(limit => limit.Quantity),
        ];
        return quantities.DistinctBy(quantity => quantity.Root).Select(new OutlookCharts(_result, outlook).Of);
    }

    private static Alternative AlternativeOf(OptionOutlook option, double end) => new(
        option.Name,
        [
            .. option.Draws.Where(draw => draw.Failure is null)
                .Select(draw => (draw.World, PathMeasurer.Until(draw.Path, end), draw.Cost)),
        ]);

    private Formula Observed()
    {
        Observation first = _result.Scenario.Inference!.Observations[0];
        return first.Formula with { Text = first.Name };
    }
}

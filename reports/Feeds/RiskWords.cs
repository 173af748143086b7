using EpiMpc.Reports.Briefs;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Summaries;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.Summaries;
using EpiMpc.Studies.WhatIf;
using static EpiMpc.Reports.Words.Figures;

namespace EpiMpc.Reports.Feeds;

/// <summary>The chances of breaking a feed's limits, in sentences and in rows of the table of options.</summary>
internal sealed class RiskWords(FeedResult result)
{
    // Beyond so many limits, a row or a sentence for each would not fit on the first screen.
    private const int MostLimitsNamed = 3;

    // A breach counts as postponed if its chance grows by this much once the plan has ended.
    private const double PostponedChance = 0.25;

    // A control within this share of its range of its maximum reads as that maximum once it is rounded.
    private const double NearBound = 1e-3;

    // Two chances disagree if sampling would hardly part them so far, and if it shows in whole percent.
    private const double StandardErrors = 3;
    private const double LeastDisagreement = 0.02;

    private readonly MeasureWords _words = new(result.Scenario);

    private OptionOutlook? Advice => Option(Outlook.Advice);

    /// <summary>Once a limit is broken every chance is a certainty, and one sentence says so.</summary>
    public IEnumerable<Remark> Remarks() =>
        AlreadyBroken() is { } broken ? [broken, .. Postponed()] : [.. Chances(), .. Unmet(), .. Postponed()];

    /// <summary>
    /// The chance under replanning is the policy's own, and the paths only approximate its decisions. Where the paths break
    /// a limit clearly more often, the reader is told both.
    /// </summary>
    public IEnumerable<Remark> Disagreement(OutcomeTable? outcomes)
    {
        if (outcomes is null || result.Outlook?.Options[0] is not { AssumesReplanning: true } advice)
        {
            yield break;
        }

        double share = outcomes.ShareBeyond(0);
        double stated = advice.BreachProbability;
        double error = Math.Sqrt(share * (1 - share) / advice.Draws.Length);
        if (share - stated > Math.Max(StandardErrors * error, LeastDisagreement))
        {
            yield return new Remark(
                $"The chance of {Chance(stated)} may be too low: the simulated futures of the chart and the table, which only "
                + $"approximate later decisions, break a limit in {Chance(share)}.",
                IsAlert: true);
        }
    }

    public IEnumerable<BriefRow> Rows(Outlook outlook)
    {
        int limits = outlook.Options[0].Limits.Length;
        if (limits > 0)
        {
            yield return Row(
                $"Chance of breaking {(limits > 1 ? "any" : "the")} limit", option => Chance(option.BreachProbability));
        }

        // A limit that no option comes near says nothing about the choice, and one alone at risk is the row above.
        int[] atRisk =
            [.. Enumerable.Range(0, limits).Where(c => outlook.Options.Any(each => each.Limits[c].BreachProbability > 0))];
        IEnumerable<int> named = atRisk.Length > 1 ? atRisk : [];
        if (result.Scenario.HasDimensions)
        {
            // The elements of an indexed limit have a table of their own.
            named = named.Intersect(
                Totals.Of(result.Scenario).Limits.Where(group => group.Family is null).Select(group => group.Quantity.Place));
        }

        foreach (int c in named.Take(MostLimitsNamed))
        {
            string limit = _words.Limit(outlook.Options[0].Limits[c].Constraint);
            yield return Row($"- {limit}", option => Chance(option.Limits[c].BreachProbability));
        }

        if (!result.Scenario.Controls.IsEmpty)
        {
            yield return Row("Assumes later replanning", option => option.AssumesReplanning ? "yes" : "no");
        }

        BriefRow Row(string name, Func<OptionOutlook, string> value) =>
            new(name, [.. outlook.Options.Select(option => new Figure(value(option)))]);
    }

    private OptionOutlook? Option(string name) => result.Outlook?.Options.FirstOrDefault(option => option.Name == name);

    private IEnumerable<Remark> Chances()
    {
        if (result.Outlook is not { Options: [{ Limits.IsEmpty: false } first, ..] } outlook)
        {
            yield break;
        }

        string limits = first.Limits switch
        {
            [var only] => $"the limit ({_words.Limit(only.Constraint)})",
            { Length: <= MostLimitsNamed } =>
                $"a limit ({string.Join("; ", first.Limits.Select(each => _words.Limit(each.Constraint)))})",
            _ => $"any of the {first.Limits.Length} limits",
        };
        List<string> chances = [];
        if (Advice is { AssumesReplanning: true } revised)
        {
            chances.Add($"{Chance(revised.BreachProbability)} with the advice, revised as reports come,");
        }
        else if (Advice is { } unrevised && result.Latest.Policy.Risk is { } stated)
        {
            chances.Add($"{Chance(stated.Probability)} with the advice, revised as reports come");
            chances.Add($"{Chance(unrevised.BreachProbability)} if its plan is never revised,");
        }
        else if (Advice is { } advice)
        {
            chances.Add($"{Chance(advice.BreachProbability)} with the advice, if its plan is never revised,");
        }

        if (Option(Outlook.NoChange) is { } unchanged)
        {
            chances.Add($"{Chance(unchanged.BreachProbability)} with no change");
        }

        string accepted =
            result.Latest.Policy.Risk is { IsMet: true } risk ? $" The accepted risk is {Percent(risk.Accepted)}." : "";
        yield return new Remark(
            $"The chance of breaking {limits} by {result.Clock.Moment(outlook.End)} "
            + $"is {TextList.And(chances).TrimEnd(',')}.{accepted}{Margin()}");
    }

    /// <summary>How far inside its likeliest limit the advice aims, if that limit is expected to bind.</summary>
    private string Margin()
    {
        if (result.Latest.Policy.Risk is not { IsMet: true } risk
            || risk.Limits.MaxBy(each => each.Probability) is not { Margin: > 0, Binds.IsEmpty: false } tightest)
        {
            return "";
        }

        Formula? quantity = result.Scenario.PathConstraints.FirstOrDefault(each => each.Text == tightest.Constraint)?.Quantity;
        return quantity is null
            ? ""
            : $" It allows a margin of {_words.Amount(quantity, tightest.Margin)} for error in {_words.Name(quantity)}.";
    }

    /// <summary>Returns null unless the latest estimate is beyond a limit.</summary>
    private Remark? AlreadyBroken()
    {
        IEnumerable<string> broken = BrokenLimits().Select(each =>
            $"{_words.Name(each.Limit.Quantity)} is estimated at {_words.Amount(each.Limit.Quantity, each.Value)}, "
            + $"against {Rounded(each.Bound)}");
        if (LimitWords.Few([.. broken]) is not { Length: > 0 } text)
        {
            return null;
        }

        string unmet = result.Latest.Policy.Risk is { IsMet: false } risk
            ? $" The accepted risk of {Percent(risk.Accepted)} cannot be met: the least is {Chance(risk.Probability)}."
            : "";
        string choice =
            result.Outlook is { Options.Length: > 1 } ? " Compare the options by how far and how long it is broken." : "";
        return new Remark($"A limit is already broken: {text}.{unmet}{SaturationNote()}{choice}", IsAlert: true);
    }

    private IEnumerable<(Constraint Limit, double Value, double Bound)> BrokenLimits()
    {
        Func<Formula, double> median = result.Medians(result.Estimates[^1]);
        return from limit in result.Scenario.PathConstraints
               where !limit.IsMixed
               let value = median(limit.Quantity)
               let bound = median(limit.Bound)
               where limit.Excess(value, bound) > Constraint.Tolerance(bound)
               select (limit, value, bound);
    }

    private string SaturationNote()
    {
        bool isAllUsed = result.Current is { } advice && result.Scenario.Controls
            .Index()
            .All(each =>
                each.Item.Max - advice.Decided(result.Scenario, each.Index) <= NearBound * (each.Item.Max - each.Item.Min));
        return isAllUsed ? " The advice is the most that the scenario allows." : "";
    }

    private IEnumerable<Remark> Unmet()
    {
        if (result.Latest.Policy.Risk is { IsMet: false } risk)
        {
            yield return new Remark(
                $"The accepted risk of {Percent(risk.Accepted)} cannot be met. "
                + $"The least that any advice can reach is {Chance(risk.Probability)}.{SaturationNote()}",
                IsAlert: true);
        }
    }

    private bool MedianCrossesLater(LimitOutlook limit)
    {
        int end = result.Outlook!.Times.IndexOf(result.Outlook.End);
        return !IsBeyond(end) && Enumerable.Range(end, limit.Bound.Length - end).Any(IsBeyond);

        bool IsBeyond(int k) =>
            limit.Constraint.Excess(limit.Quantity[k].P50, limit.Bound[k]) > Constraint.Tolerance(limit.Bound[k]);
    }

    /// <summary>A breach that has begun cannot be postponed, so this speaks only of the limits that still hold.</summary>
    private IEnumerable<Remark> Postponed() => (
        from limit in Advice?.Limits ?? []
        join holding in result.Scenario.PathConstraints.Except(BrokenLimits().Select(each => each.Limit))
            on limit.Constraint equals holding
        where limit.LaterBreachProbability - limit.BreachProbability >= PostponedChance || MedianCrossesLater(limit)
        orderby limit.LaterBreachProbability - limit.BreachProbability descending
        let outlook = result.Outlook!
        select new Remark(
            $"The plan only postpones a breach: it ends at {result.Clock.Moment(outlook.End)}, "
            + "and if its last measures then stay unrevised, "
            + $"the chance that {_words.Name(limit.Constraint.Quantity)} breaks its limit "
            + $"by {result.Clock.Moment(outlook.Times[^1])} is {Chance(limit.LaterBreachProbability)}.",
            IsAlert: true)).Take(1);
}

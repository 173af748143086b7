using EpiMpc.Control;
using EpiMpc.Estimation;
using EpiMpc.Reports.Briefs;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Summaries;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.Summaries;
using static EpiMpc.Reports.Words.Figures;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Feeds;

/// <summary>A feed's result in words, the most important first.</summary>
internal sealed class FeedText(FeedResult result)
{
    private const int MostNames = 16;
    private const int MostInHeadline = 4;

    private Scenario Scenario => result.Scenario;

    private Totals Totals => Totals.Of(Scenario);

    private IReadOnlyList<Total> Names => field ??= result.Estimated();

    /// <summary>Returns the lines for the terminal.</summary>
    public IEnumerable<string> Lines(FeedBrief brief) =>
    [
        .. Answer(usesLabels: false).Concat(brief.Remarks).Select(remark => remark.Text),
        .. brief.Options is { } options ? ["", .. options.Lines(), options.Note] : Array.Empty<string>(),
        .. new LabelTables(result).AdviceLines(),
        .. brief.Plan?.Allocations.SelectMany(allocation => allocation.Lines()) ?? [],
        "",
        $"Estimates for {result.Clock.Moment(result.Latest.Time)}, with 90% intervals"
            + (Scenario.HasDimensions ? " or, for an indexed name, the range of the medians:" : ":"),
        .. Aligned(Names.Take(MostNames).Select(total => (Scenario.Title(total.Name), Estimate(total, Unit(total.Name))))),
        .. Names.Count > MostNames ? [$"  and {Names.Count - MostNames} more in estimates.csv"] : (string[])[],
        .. Forecasts(),
        "",
        .. Disagreements(),
        Skill(),
        .. EarlierCautions(),
        Caveat(),
    ];

    /// <summary>The advice or, without any, the estimate. The first remark is the headline.</summary>
    /// <param name="usesLabels">Scripts look for the names themselves, and people for their labels.</param>
    public IEnumerable<Remark> Answer(bool usesLabels)
    {
        Func<string, string> title = usesLabels ? Scenario.Label : name => name;
        return [.. result.Current is { } advice ? Advised(advice, title) : Estimated(title), .. Shortfalls(usesLabels)];
    }

    public string Skill()
    {
        if (result.Skill is not { } skill)
        {
            return "No forecast can be scored yet.";
        }

        return $"In {Count(skill.Count, "past forecast")}, the 90% interval held {Number(100 * skill.Coverage90, 2)}% of outcomes"
            + (skill.RelativeError is { } error
                ? $" and the error was {Number(error, 2)} times that of repeating the last period."
                : ".");
    }

    /// <summary>Says where the forecast leaves the model, which the plan follows.</summary>
    public IEnumerable<string> Disagreements() => result.Disagreements
        .Take(Scenario.HasDimensions ? MostInHeadline : MostNames).Select(each =>
        $"The forecast of {Scenario.Title(each.Period.Name)} and the model disagree: for {result.Period(each.Period)}, the blend "
        + $"with a statistical forecast expects {Number(each.Blend, 3)}, and the model alone {Number(each.Model, 3)}. "
        + "Plans and chances rest on the model.");

    public string Caveat() => result.Current is null
        ? "These are a model's estimates, and no better than the model."
        : "This is a model's advice, and no better than the model.";

    private static string WithInterval(CredibleInterval value, string unit) =>
        $"{Rounded(value.Median)}{unit} ({Rounded(value.Low)} to {Rounded(value.High)})";

    private static string List(IEnumerable<string> items, int most)
    {
        string[] all = [.. items];
        return TextList.Commas(all, most) + (all.Length > most ? " in advice.csv" : "");
    }

    private static string[] Aligned(IEnumerable<(string Name, string Value)> rows) =>
        TextColumns.Align([.. rows.Select(row => (string[])[$"  {Shorten(row.Name, 48)}", row.Value])]);

    private IEnumerable<Remark> Estimated(Func<string, string> title)
    {
        Policy policy = result.Latest.Policy;
        IEnumerable<string> values = Names.ExceptBy(Totals.States.Select(state => state.Name), total => total.Name)
            .DefaultIfEmpty(Totals.States[0]).Take(MostInHeadline).Select(total => $"{title(total.Name)} {Estimate(total, "")}");
        yield return new Remark($"Estimated for {result.Clock.Moment(result.Latest.Time)}: {string.Join(", ", values)}.");
        if (!Scenario.Controls.IsEmpty)
        {
            bool isFinished = policy.Status == PolicyStatus.Finished;
            string cause = isFinished ? PredictiveController.HorizonIsOver : policy.Message.TrimEnd('.');
            yield return new Remark($"There is no advice: {cause}.", IsAlert: true);
        }
    }

    private IEnumerable<Remark> Advised(Advice advice, Func<string, string> title)
    {
        Policy policy = advice.Policy;
        var words = new DecisionWords(result, advice, title);
        Total[] noticed = [.. Totals.Controls.Where(words.NeedsAnnouncing)];
        string span = result.Clock.Span(advice.Step.Time, advice.End);
        if (noticed.Length == 0)
        {
            yield return new Remark($"Advice for {span}: {List(Totals.Controls.Select(words.Coming), MostInHeadline)}.");
        }
        else
        {
            yield return new Remark($"Advice to announce now: {List(Totals.Controls.Select(words.Announced), MostInHeadline)}.");
            yield return new Remark($"Notice leaves {span} as it stands: {List(noticed.Select(words.Coming), MostInHeadline)}.");
        }

        foreach (Total control in Totals.Controls.Take(MostInHeadline))
        {
            if (control.Family is null && Scenario.Rules[control.Place].IsStepwise)
            {
                string plan = PlanWords.Of(Scenario, control.Place, policy.Plan.Schedule, result.Clock.Moment);
                yield return new Remark($"The plan for {title(control.Name)}, unless later reports change it: {plan}.");
            }
        }

        if (Amounts(advice, title).ToArray() is [_, ..] amounts)
        {
            string subject = noticed.Length == 0 ? "that" : "the coming period";
            yield return new Remark(
                $"On average {subject} gives {List(amounts, Scenario.HasDimensions ? MostInHeadline : MostNames)}.");
        }

        if (policy.Status == PolicyStatus.Fallback)
        {
            yield return new Remark(
                $"No new plan was found, so this is the rest of an earlier one: {policy.Message.TrimEnd('.')}.", IsAlert: true);
        }
    }

    private IEnumerable<Remark> Shortfalls(bool usesLabels)
    {
        Policy policy = result.Latest.Policy;
        string verdict = policy.Status == PolicyStatus.LeastViolation ? "cannot be met: the best plan misses it" : "is missed";
        return new LimitWords(Scenario)
            .Missed(policy.Shortfalls, miss => $"by {Rounded(miss.Amount)} at {result.Clock.Moment(miss.Time)}")
            .Take(MostNames).Select(miss => new Remark($"{Limit(miss.Constraint)} {verdict} {miss.How}.", IsAlert: true));

        string Limit(string text) =>
            usesLabels && Scenario.Constraints
                .FirstOrDefault(each => each.Text == text) is { } limit
                ? $"The limit ({new MeasureWords(Scenario).Limit(limit)})"
                : Shorten(text, 80);
    }

    // The cautions that still hold are printed as warnings. The others are not quoted, since they may have stopped being true.
    private IEnumerable<string> EarlierCautions() =>
        result.Cautions.Select(said => said.Text).Except(result.Warnings).Count() is > 0 and var earlier
            ? [$"Earlier batches gave {Count(earlier, "caution")}, listed in the report."]
            : [];

    private string Estimate(Total total, string unit) => total.Family is null
        ? WithInterval(result.Estimates[^1].Values[total.Name], unit)
        : total.Range(member => result.Estimates[^1].Values[member.Name].Median, Rounded);

    private IEnumerable<string> Forecasts()
    {
        ReportForecast[][] series =
            [.. result.Forecasts.GroupBy(forecast => forecast.Name, (_, periods) => periods.ToArray())];
        return Totals.Group(series.Select(periods => periods[0].Name)).Take(MostNames).SelectMany(total => (string[])
        [
            "",
            $"Forecast of {Scenario.Title(total.Name)}{(Scenario.Controls.IsEmpty ? "" : ", without the advice")}:",
            .. Aligned(series[total.Place].Select((period, k) => (result.Period(period), total.Family is null
                ? WithInterval(FeedResult.Interval(period), Unit(total.Name))
                : total.Range(member => series[member.Place][k].QuantileAt(0.5), Rounded)))),
        ]);
    }

    /// <summary>The mean of an indexed rate, such as a force of infection, is nothing that anybody hands out.</summary>
    private IEnumerable<string> Amounts(Advice advice, Func<string, string> title)
    {
        Amount[] defined = [.. advice.Amounts.Where(amount => amount.Limit is null)];
        IEnumerable<Amount> totals = Totals.Group(defined.Select(amount => amount.Name)).Where(total => total.IsSum)
            .Select(total =>
                defined[total.Place] with { Name = total.Name, Value = total.Of(each => defined[each.Place].Value) });
        return advice.Amounts.Except(defined).Concat(totals).Select(amount => Describe(amount, title));
    }

    private string Describe(Amount amount, Func<string, string> title)
    {
        string unit =
            Unit(amount.Name) is "" && amount.IsRate && Scenario.TimeUnit is { } time ? $" a {time}" : Unit(amount.Name);
        Constraint? limit = Scenario.PathConstraints.FirstOrDefault(constraint => constraint.Quantity.Text == amount.Name);
        string name = limit?.Bound.Root is Expressions.NameExpression named ? $"{named.Name}: " : "";
        string side = limit?.Relation == Relation.AtLeast ? "at least" : "at most";
        return $"{Shorten(title(amount.Name), 48)} = {Rounded(SnapToZero(amount.Value, amount.Limit ?? 0))}{unit}"
            + (amount.Limit is { } bound ? $" ({name}{side} {Rounded(bound)})" : "");
    }

    private string Unit(string name) => Scenario.Labels.GetValueOrDefault(name)?.Unit is { } unit ? $" {Shorten(unit, 40)}" : "";
}

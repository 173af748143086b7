using EpiMpc.Control;
using EpiMpc.Estimation;
using EpiMpc.Reports.Briefs;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Feeds;
using static EpiMpc.Reports.Briefs.Figures;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Feeds;

/// <summary>A feed's result in words, the most important first.</summary>
internal sealed class FeedText(FeedResult result)
{
    private const int MostNames = 16;
    private const int MostInHeadline = 4;

    private Scenario Scenario => result.Scenario;

    /// <summary>For the terminal.</summary>
    public IEnumerable<string> Lines(FeedBrief brief) =>
    [
        .. Answer(usesLabels: false).Concat(brief.Remarks).Select(remark => remark.Text),
        .. brief.Options is { } options ? ["", .. options.Lines(), options.Note] : Array.Empty<string>(),
        "",
        $"Estimates for {result.Clock.Moment(result.Latest.Time)}, with 90% intervals:",
        .. Aligned(result.Names.Take(MostNames).Select(name =>
            (Scenario.Title(name), WithInterval(result.Estimates[^1].Values[name], Unit(name))))),
        .. result.Names.Count > MostNames ? [$"  and {result.Names.Count - MostNames} more in estimates.csv"] : (string[])[],
        .. result.Forecasts.GroupBy(forecast => forecast.Name).Take(MostNames).SelectMany(Forecast),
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
    public IEnumerable<string> Disagreements() => result.Disagreements.Take(MostNames).Select(each =>
        $"The forecast of {Scenario.Title(each.Period.Name)} and the model disagree: for {result.Period(each.Period)}, the blend "
        + $"with a statistical forecast expects {Number(each.Blend, 3)}, and the model alone {Number(each.Model, 3)}. "
        + "Plans and chances rest on the model.");

    public string Caveat() => result.Current is null
        ? "These are a model's estimates, and no better than the model."
        : "This is a model's advice, and no better than the model.";

    private static string WithInterval(CredibleInterval value, string unit) =>
        $"{Rounded(value.Median)}{unit} ({Rounded(value.Low)} to {Rounded(value.High)})";

    // An interior-point method leaves a control that is off a hair above zero.
    private static double Tidy(double value, double range) => Math.Abs(value) < 1e-5 * Math.Abs(range) ? 0 : value;

    private static string List(IEnumerable<string> items, int most) => items.ToArray() is var all && all.Length > most
        ? $"{string.Join(", ", all[..most])} and {all.Length - most} more in advice.csv"
        : string.Join(", ", all);

    private static IEnumerable<string> Aligned(IEnumerable<(string Name, string Value)> rows)
    {
        (string Name, string Value)[] all = [.. rows.Select(row => (Shorten(row.Name, 48), row.Value))];
        return all.Select(row => $"  {row.Name.PadRight(all.Max(other => other.Name.Length))}  {row.Value}");
    }

    private IEnumerable<Remark> Estimated(Func<string, string> title)
    {
        Policy policy = result.Latest.Policy;
        IEnumerable<string> values = result.Names.Except(Scenario.StateNames).DefaultIfEmpty(Scenario.StateNames[0])
            .Take(MostInHeadline).Select(name => $"{title(name)} {WithInterval(result.Estimates[^1].Values[name], "")}");
        yield return new Remark($"Estimated for {result.Clock.Moment(result.Latest.Time)}: {string.Join(", ", values)}.");
        if (!Scenario.Controls.IsEmpty)
        {
            string cause = policy.Status == PolicyStatus.Finished ? "the horizon has ended" : policy.Message.TrimEnd('.');
            yield return new Remark($"There is no advice: {cause}.", IsAlert: true);
        }
    }

    private IEnumerable<Remark> Advised(Advice advice, Func<string, string> title)
    {
        Policy policy = advice.Policy;
        IEnumerable<string> controls = Scenario.Controls.Select((control, j) =>
            $"{title(control.Name)} {Describe(advice, j)}"
                + (Unit(control.Name) is { Length: > 0 } unit ? $" ({unit.Trim()})" : ""));
        yield return new Remark(
            $"Advice for {result.Clock.Span(advice.Step.Time, advice.End)}: {List(controls, MostInHeadline)}.");
        foreach ((int j, ControlVariable control) in Scenario.Controls.Index().Take(MostInHeadline))
        {
            if (Scenario.Rules[j].IsStepwise)
            {
                string words = PlanWords.Of(Scenario, j, policy.Plan.Schedule, result.Clock.Moment);
                yield return new Remark($"The plan for {title(control.Name)}, unless later reports change it: {words}.");
            }
        }

        if (!advice.Amounts.IsEmpty)
        {
            yield return new Remark(
                $"On average that gives {List(advice.Amounts.Select(each => Describe(each, title)), MostNames)}.");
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
        return policy.Shortfalls.Take(MostNames).Select(miss => new Remark(
            $"{Limit(miss.Constraint)} {verdict} by {Rounded(miss.Amount)} at {result.Clock.Moment(miss.Time)}.", IsAlert: true));

        string Limit(string text) =>
            usesLabels && Scenario.PathConstraints.Concat(Scenario.TerminalConstraints)
                .FirstOrDefault(each => each.Text == text) is { } limit
                ? $"The limit ({new MeasureWords(Scenario).Limit(limit)})"
                : Shorten(text, 80);
    }

    // The cautions that still hold are printed as warnings. The others are not quoted, since they may have stopped being true.
    private IEnumerable<string> EarlierCautions() =>
        result.Cautions.Select(said => said.Text).Except(result.Warnings).Count() is > 0 and var earlier
            ? [$"Earlier batches gave {Count(earlier, "caution")}, listed in the report."]
            : [];

    private IEnumerable<string> Forecast(IGrouping<string, ReportForecast> periods) =>
    [
        "",
        $"Forecast of {Scenario.Title(periods.Key)}{(Scenario.Controls.IsEmpty ? "" : ", without the advice")}:",
        .. Aligned(periods.Select(period => (result.Period(period), WithInterval(
            new(FeedResult.Quantile(period, 0.5), FeedResult.Quantile(period, 0.05), FeedResult.Quantile(period, 0.95)),
            Unit(periods.Key))))),
    ];

    /// <summary>An average is never given as the plan, since holding it may break a limit that the plan keeps.</summary>
    private string Describe(Advice advice, int j)
    {
        Schedule schedule = advice.Policy.Schedule;
        ControlVariable control = Scenario.Controls[j];
        if (PlanWords.Stretches(Scenario, j, schedule) is [var only])
        {
            return Scenario.Rules[j].IsStepwise ? only.Value : Shown(advice.Controls[j]);
        }

        return PlanWords.IsHeld(Scenario.WithControlsHeld(), j)
            ? PlanWords.Of(Scenario, j, schedule, result.Clock.Moment)
            : $"varying from {Shown(schedule.Controls[j][0])} to {Shown(schedule.Controls[j][^1])} "
                + $"with an average of {Shown(advice.Controls[j])}";

        string Shown(double value) => Rounded(Tidy(value, control.Max - control.Min));
    }

    private string Describe(Amount amount, Func<string, string> title)
    {
        string unit =
            Unit(amount.Name) is "" && amount.IsRate && Scenario.TimeUnit is { } time ? $" a {time}" : Unit(amount.Name);
        Constraint? limit = Scenario.PathConstraints.FirstOrDefault(constraint => constraint.Quantity.Text == amount.Name);
        string name = limit?.Bound.Root is Expressions.NameExpression named ? $"{named.Name}: " : "";
        string side = limit?.Relation == Relation.AtLeast ? "at least" : "at most";
        return $"{Shorten(title(amount.Name), 48)} = {Rounded(Tidy(amount.Value, amount.Limit ?? 0))}{unit}"
            + (amount.Limit is { } bound ? $" ({name}{side} {Rounded(bound)})" : "");
    }

    private string Unit(string name) => Scenario.Labels.GetValueOrDefault(name)?.Unit is { } unit ? $" {Shorten(unit, 40)}" : "";
}

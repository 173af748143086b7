using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.Outcomes;
using EpiMpc.Studies.Summaries;
using EpiMpc.Studies.WhatIf;
using static EpiMpc.Reports.Words.Figures;

namespace EpiMpc.Reports.Feeds;

/// <summary>Sets the advice against what is in force, what is planned next, and the last advice.</summary>
internal sealed class AdviceContext(FeedResult result, Advice advice)
{
    private const int MostControlsNamed = 3;
    private const int LongestName = 40;

    // So many periods show where a plan is heading, and later ones are certain to be revised.
    private const int PeriodsTold = 3;

    // A move by less than this share of an estimate's 90% interval, half a standard deviation, is no news.
    private const double NoticeableShift = 0.15;

    private Scenario Scenario => result.Scenario;

    public IEnumerable<Remark> InForce()
    {
        Total[] unreported = ControlsWhere(j => Applied(j) is null);
        if (unreported.Length > 0)
        {
            string baselines = Named(unreported, each => $"{Name(each)} {Value(each, j => Scenario.Controls[j].Baseline)}");
            yield return new Remark(
                "The advice comes on top of the measures already in force, earlier advice included if it was followed: "
                + $"{baselines} would mean going on as now, not lifting them.");
        }

        Total[] acting =
            ControlsWhere(j => Applied(j) is { } value && Value(j, value) != Value(j, Scenario.Controls[j].Baseline));
        if (acting.Length > 0)
        {
            yield return new Remark(
                $"Already in force: {Named(acting, each => $"{Name(each)} {Value(each, j => Applied(j)!.Value)}")}. "
                + "The advice is the new level in all, so only the difference comes on top of that.");
        }
    }

    /// <summary>What is committed, and what the plan has for the continuous controls in its next periods.</summary>
    public IEnumerable<Remark> Ahead()
    {
        ImmutableArray<StandingControl> standing = result.Outlook?.Controls ?? [];
        Total[] committed = ControlsWhere(j => j < standing.Length && standing[j].CommittedUntil is not null);
        if (committed.Length > 0)
        {
            string until = Named(
                committed, each => $"{Name(each)} until {result.Clock.Moment(standing[each.Place].CommittedUntil!.Value)}");
            yield return new Remark($"Already committed, and so the same in every option: {until}.");
        }

        Schedule plan = advice.Policy.Plan.Schedule;
        double period = result.Clock.Period;
        Schedule[] next =
        [
            .. Enumerable.Range(0, PeriodsTold).Select(k => advice.End + (k * period)).Where(start => !plan.IsOverAt(start))
                .Select(start => plan.Between(start, Math.Min(start + period, plan.End))),
        ];
        Total[] continuous = ControlsWhere(j => !Scenario.Rules[j].IsStepwise);
        if (next.Length > 0 && continuous.Length > 0)
        {
            string values =
                Named(continuous, each => $"{Name(each)} {string.Join(", ", next.Select(part => Value(each, part.Mean)))}");
            yield return new Remark(
                $"The plan for the next {Wording.Count(next.Length, "period")}, up to {result.Clock.Moment(next[^1].End)}, "
                + $"unless later reports change it: {values}.");
        }
    }

    /// <param name="last">The advice to compare with, if there was any.</param>
    public Remark Changes(Advice? last)
    {
        if (last is null)
        {
            return new Remark("This is the first advice of this feed.");
        }

        Total[] moved = ControlsWhere(j => Value(j, last.Decided(Scenario, j)) != Value(j, advice.Decided(Scenario, j)));
        string change = moved.Length == 0
            ? "the advice is the same"
            : Named(moved, each => $"{Name(each)} goes from {Advised(last, each)} to {Advised(advice, each)}");
        if (last.Policy.Risk is { } before && advice.Policy.Risk is { } now && before.IsMet != now.IsMet)
        {
            change += now.IsMet ? ", and the accepted risk can be met again" : ", and the accepted risk has gone out of reach";
        }

        string shifts = last.Policy.Estimates is [.., var then] ? TextList.And(Shifts(then, result.Estimates[^1])) : "";
        return new Remark(
            $"Since the last advice, on reports up to {result.Clock.Moment(last.Step.Time)}: {change}."
            + (shifts.Length > 0 ? $" By the estimates, {shifts}." : ""));
    }

    private static string Named(Total[] controls, Func<Total, string> phrase) =>
        TextList.And(controls.Select(phrase), MostControlsNamed);

    /// <summary>
    /// The first limited quantity, and the first definition that is no flow, as a reproduction number is, or else the
    /// parameter that has moved most.
    /// </summary>
    private IEnumerable<string> Shifts(StateEstimate then, StateEstimate now)
    {
        var flows = new Flows(Scenario);
        Dictionary<string, Total> totals =
            Totals.Of(Scenario).Group(result.Names.Where(then.Values.ContainsKey)).ToDictionary(total => total.Name);
        string[] both = [.. totals.Keys];
        IEnumerable<string> limited = Totals.Of(Scenario).Limits.Where(group => !group.IsTerminal && !group.First.IsMixed)
            .Select(group => group.Quantity.Name);
        IEnumerable<string> defined = Scenario.Definitions.Select(definition => definition.Name).Intersect(both)
            .Where(name => !flows.IsFlow(name) && Shift(name) > 0);
        IEnumerable<string> parameters = Scenario.Parameters.Select(parameter => parameter.Name).Intersect(both)
            .Where(name => Shift(name) > NoticeableShift).OrderByDescending(Shift);
        IEnumerable<string> names = [.. limited.Intersect(both).Take(1), .. defined.Concat(parameters).Take(1)];
        return from name in names.Distinct()
               let before = Rounded(Median(then, name))
               let after = Rounded(Median(now, name))
               where before != after
               let way = Median(now, name) > Median(then, name) ? "rose" : "fell"
               select $"{Name(totals[name])} {way} from {before} to {after}";

        double Median(StateEstimate estimate, string name) => totals[name].Of(member => estimate.Values[member.Name].Median);

        double Shift(string name) =>
            Math.Abs(now.Values[name].Median - then.Values[name].Median) / (now.Values[name].High - now.Values[name].Low);
    }

    private double? Applied(int j) => result.AppliedAt(Scenario.ControlNames[j], advice.Step.Time);

    /// <summary>Each control, or the part of each indexed one, of which something is true.</summary>
    private Total[] ControlsWhere(Func<int, bool> holds) =>
    [
        .. from control in Totals.Of(Scenario).Controls
           let members = control.Members.Where(member => holds(member.Place)).ToImmutableArray()
           where !members.IsEmpty
           select members is [var only] ? Total.Alone(only.Name, only.Place) : control with { Members = members },
    ];

    private string Name(Total control)
    {
        string name = Wording.Shorten(Scenario.Label(control.Name), LongestName);
        return control switch
        {
            { Family: null } => name,
            _ when control.Members.Length == control.Family.Count => $"{control.Kind()} {name}",
            _ => $"{control.Kind()} {name} for {control.Members.Length} of {control.Family.Count}",
        };
    }

    private string Value(Total control, Func<int, double> valueAt) =>
        Value(control.Place, control.Of(each => valueAt(each.Place)));

    private string Value(int j, double value) => Wording.Shorten(PlanWords.Value(Scenario, j, value), LongestName);

    private string Advised(Advice given, Total control) => Value(control, j => given.Decided(Scenario, j));
}

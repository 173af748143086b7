using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Summaries;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Words;

/// <summary>
/// Held and stepwise controls in words: "masks until day 21, then closures until day 119, then open". The names of levels are
/// the user's text, so whatever shows these words must escape them.
/// </summary>
internal static class PlanWords
{
    // A sentence with more stretches than these is harder to read than the chart. Each level of a plan is a decision to
    // announce, whereas a continuous control drifts from block to block.
    private const int MostLevelsNamed = 16;
    private const int MostValuesNamed = 6;
    private const int MostElementsTold = 8;

    /// <summary>A sentence for each held or stepwise control.</summary>
    /// <param name="scenario">Gives the controls and their levels.</param>
    /// <param name="schedule">What they do.</param>
    /// <param name="moment">Words a time, as a date for example; by default in the scenario's unit.</param>
    public static IEnumerable<string> Sentences(Scenario scenario, Schedule schedule, Func<double, string>? moment = null) =>
        from control in Enumerable.Range(0, scenario.Controls.Length)
        where schedule.Intervals > 0 && scenario.IsHeld(control) && IsTold(scenario, control)
        select $"Plan for {scenario.Title(scenario.ControlNames[control])}: {Of(scenario, control, schedule, moment)}.";

    /// <summary>The elements of an indexed control are left to a table, unless they are a few that have levels.</summary>
    private static bool IsTold(Scenario scenario, int control) => !scenario.HasDimensions
        || Totals.Of(scenario).Find(scenario.ControlNames[control]) is not { } element
        || (scenario.Rules[control].IsStepwise && element.Family.Count <= MostElementsTold);

    /// <summary>What one control does in a schedule of at least one interval.</summary>
    public static string Of(Scenario scenario, int control, Schedule schedule, Func<double, string>? moment = null)
    {
        moment ??= scenario.Moment;
        List<(string Value, double Start, double End)> stretches = Stretches(scenario, control, schedule);
        if (stretches is [var only])
        {
            return $"{only.Value} throughout";
        }

        int most = scenario.Rules[control].IsStepwise ? MostLevelsNamed : MostValuesNamed;
        int timed = Math.Min(stretches.Count, most) - 1;
        string rest = stretches.Count <= most
            ? stretches[^1].Value
            : $"{Count(stretches.Count - timed, "more value")}, ending at {stretches[^1].Value}";
        IEnumerable<string> first = stretches.Take(timed).Select(stretch => $"{stretch.Value} until {moment(stretch.End)}");
        return string.Join(", then ", first.Append(rest));
    }

    /// <summary>The stretches of time over which a control's value reads the same.</summary>
    public static List<(string Value, double Start, double End)> Stretches(Scenario scenario, int control, Schedule schedule)
    {
        ImmutableArray<double> values = schedule.Controls[control];
        List<(string Value, double Start, double End)> stretches = [];
        for (int k = 0; k < values.Length; k++)
        {
            string value = Value(scenario, control, values[k]);
            if (stretches.Count > 0 && stretches[^1].Value == value)
            {
                stretches[^1] = stretches[^1] with { End = schedule.Times[k + 1] };
            }
            else
            {
                stretches.Add((value, schedule.Times[k], schedule.Times[k + 1]));
            }
        }

        return stretches;
    }

    /// <summary>A value by the name of its level. One with no name, such as an average of two levels, is a number.</summary>
    public static string Value(Scenario scenario, int control, double value)
    {
        const int Digits = 3;
        ControlVariable variable = scenario.Controls[control];
        ControlRules rules = scenario.Rules[control];
        double negligible = Figures.NegligibleShare * (variable.Max - variable.Min);
        if (rules.IsStepwise && rules.NearestLevel(value) is var level && Math.Abs(level.Value - value) <= negligible)
        {
            return level.Name ?? Number(level.Value);
        }

        return Number(value - variable.Min < negligible ? variable.Min : value, Digits);
    }
}

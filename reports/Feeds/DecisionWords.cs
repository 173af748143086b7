using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.Summaries;
using static EpiMpc.Reports.Words.Figures;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Feeds;

/// <summary>What a feed advises of each control, as a phrase for its headline.</summary>
/// <param name="result">The feed.</param>
/// <param name="advice">Its latest advice.</param>
/// <param name="title">Gives a name or its label.</param>
internal sealed class DecisionWords(FeedResult result, Advice advice, Func<string, string> title)
{
    private Scenario Scenario => result.Scenario;

    public bool NeedsAnnouncing(Total control) => advice.Decision(Scenario, control.Place).Start > advice.Step.Time;

    /// <summary>Words a control until the next step, as in "closure 0.3 (share)".</summary>
    public string Coming(Total control) => Phrase(control, _ => advice.Policy.Schedule);

    /// <summary>Words a decision with the time that it takes effect, as in "closure 0.3 (share) from week 8".</summary>
    public string Announced(Total control)
    {
        Dictionary<int, Schedule> decisions =
            control.Members.ToDictionary(member => member.Place, member => advice.Decision(Scenario, member.Place));
        double start = decisions.Values.Max(decision => decision.Start);
        return $"{Phrase(control, j => decisions[j])} from {result.Clock.FirstDate(start) ?? result.Clock.Moment(start)}";
    }

    private string Phrase(Total control, Func<int, Schedule> scheduleOf)
    {
        string value = control.Family is null
            ? Describe(control.Place, scheduleOf(control.Place))
            : control.Range(
                member => scheduleOf(member.Place).Mean(member.Place), mean => PlanWords.Value(Scenario, control.Place, mean));
        string unit = Shorten(Scenario.Unit(control.Name), 40);
        return $"{title(control.Name)} {value}{(unit.Length > 0 ? $" ({unit})" : "")}";
    }

    /// <summary>An average is never given as the plan, since holding it may break a limit that the plan keeps.</summary>
    private string Describe(int j, Schedule schedule)
    {
        ControlVariable control = Scenario.Controls[j];
        if (PlanWords.Stretches(Scenario, j, schedule) is [var only])
        {
            return Scenario.Rules[j].IsStepwise ? only.Value : Shown(schedule.Mean(j));
        }

        return Scenario.WithControlsHeld().IsHeld(j)
            ? PlanWords.Of(Scenario, j, schedule, result.Clock.Moment)
            : $"varying from {Shown(schedule.Controls[j][0])} to {Shown(schedule.Controls[j][^1])} "
                + $"with an average of {Shown(schedule.Mean(j))}";

        string Shown(double value) => Rounded(SnapToZero(value, control.Max - control.Min));
    }
}

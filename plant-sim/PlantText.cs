using System.Collections.Immutable;
using EpiMpc.Control.Plants;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Summaries;
using static System.FormattableString;

namespace EpiMpc.PlantSim;

/// <summary>A run for people, a line at a time, so that it reads as well in a container's log as in a terminal.</summary>
internal static class PlantText
{
    private const int MostStatesShown = 8;
    private const int MostEstimatesShown = 2;

    public static string Step(Scenario scenario, RunStep step)
    {
        IReadOnlyList<Total> totals = Totals.Of(scenario).States;
        IEnumerable<string> states = totals.Select(state => Invariant($"{state.Heading()} = {state.Of(step.State):G6}"));
        string shown = string.Join(", ", states.Take(MostStatesShown)) + (totals.Count > MostStatesShown ? ", ..." : "");
        shown += string.Concat(step.Estimates.Take(MostEstimatesShown).Select(each =>
            Invariant($"; {each.Name} estimated {each.Estimate.Median:G4} ({each.Estimate.Low:G4} to {each.Estimate.High:G4})")));
        string reason = step.Message.Length > 0 ? $" ({step.Message})" : "";
        return UserText.Escape(Invariant($"t = {step.Time:G6}: {shown}; {step.Status}{reason}"));
    }

    public static string Verdict(PlantRun run)
    {
        string[] lines =
        [
            Invariant($"Run {run.RunId} ended at t = {run.Result.FinalTime:G6} with cost {run.Result.Cost:G6}."),
            .. Totals.Of(run.Scenario).Limits.SelectMany(limits => Limit(limits, run.Result.Constraints)),
        ];
        return string.Join(Environment.NewLine, lines.Select(UserText.Escape));
    }

    /// <summary>An indexed limit is told by its worst element.</summary>
    private static IEnumerable<string> Limit(LimitGroup limits, ImmutableArray<ConstraintOutcome> all)
    {
        HashSet<string> texts = [.. limits.Constraints.Select(limit => limit.Text)];
        ConstraintOutcome[] outcomes = [.. all.Where(outcome => texts.Contains(outcome.Constraint.Text))];
        if (outcomes.MaxBy(outcome => outcome.Severity) is { } worst)
        {
            string count = limits.Family is null
                ? ""
                : $"{limits.Text} for {outcomes.Count(each => each.IsMet == worst.IsMet)} of {outcomes.Length}; the worst is ";
            yield return (worst.IsMet ? "Met: " : "Missed: ") + count
                + Invariant($"{worst.Constraint.Text} ({worst.Quantity:G6} at t = {worst.Time:G6})");
        }
    }
}

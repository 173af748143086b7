using EpiMpc.Control.Plants;
using EpiMpc.Scenarios;
using static System.FormattableString;

namespace EpiMpc.PlantSim;

/// <summary>A run for people, a line at a time, so that it reads as well in a container's log as in a terminal.</summary>
internal static class PlantText
{
    private const int MostStatesShown = 8;
    private const int MostEstimatesShown = 2;

    public static string Step(Scenario scenario, RunStep step)
    {
        IEnumerable<string> states = scenario.StateNames.Zip(step.State, (name, value) => Invariant($"{name} = {value:G6}"));
        string shown = string.Join(", ", states.Take(MostStatesShown)) + (step.State.Length > MostStatesShown ? ", ..." : "");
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
            .. run.Result.Constraints.Select(outcome => (outcome.IsMet ? "Met: " : "Missed: ")
                + Invariant($"{outcome.Constraint.Text} ({outcome.Quantity:G6} at t = {outcome.Time:G6})")),
        ];
        return string.Join(Environment.NewLine, lines.Select(UserText.Escape));
    }
}

using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Snapshots;

namespace EpiMpc.Reports.Outlooks;

/// <summary>Says where a result starts, if that is a posterior.</summary>
internal static class StartWords
{
    public static IEnumerable<string> Lines(Scenario scenario)
    {
        if (scenario.PosteriorStart?.Snapshot is not { } start)
        {
            yield break;
        }

        yield return $"It starts from the posterior of {When(start.Time)}.";
        foreach (SnapshotControl control in start.Controls.Where(control => control.CommittedUntil > start.Time))
        {
            yield return $"{control.Name} keeps to its commitment until {When(control.CommittedUntil)}.";
        }

        string When(double time) =>
            start.DateAt(time, scenario) is { } date ? $"{date} ({scenario.Moment(time)})" : scenario.Moment(time);
    }
}

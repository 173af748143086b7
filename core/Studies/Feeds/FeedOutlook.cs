using EpiMpc.Control;
using EpiMpc.Estimation.Snapshots;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.WhatIf;

namespace EpiMpc.Studies.Feeds;

/// <summary>Compares the advice, no change and the user's own options from a feed's latest posterior.</summary>
/// <param name="whatIfs">The user's options.</param>
/// <param name="warn">Hears of what could not be compared as it was given.</param>
internal sealed class FeedOutlook(IReadOnlyList<WhatIfOption> whatIfs, Action<string> warn)
{
    private const string HorizonIsOver = "the final time has come";

    public int Threads { get; init; } = Environment.ProcessorCount;

    /// <summary>Null if no time is left to look ahead to.</summary>
    public Outlook? Of(FeedHistory history, PosteriorSnapshot? snapshot, CancellationToken cancellation)
    {
        Policy latest = history.Steps[^1].Policy;
        if (snapshot is null || history.Scenario.Horizon is null)
        {
            return NoOutlook("there is no posterior to start from");
        }

        // A run that has an objective and gives no advice has finished.
        if (latest.EndsRun && PlanningTask.Obstacle(history.Scenario) is null)
        {
            return NoOutlook(HorizonIsOver);
        }

        try
        {
            Scenario start = history.Scenario.From(snapshot, history.Scenario.Origin);
            return start.LeavesTimeUntil(start.FinalTimes!.Max) ? Compare(start, latest, cancellation) : NoOutlook(HorizonIsOver);
        }
        catch (ScenarioException unusable)
        {
            warn($"No chances of a breach are given: {unusable.Message}");
            return NoOutlook("there is no posterior to start from");
        }
    }

    private Outlook Compare(Scenario start, Policy latest, CancellationToken cancellation)
    {
        // A free final time is the plan's choice, and the other options are judged at the same time.
        double end = start.Horizon!.IsFree && !latest.EndsRun ? latest.Plan.Schedule.End : start.FinalTimes!.Max;
        var study = new OutlookStudy(start.WithControlsHeld(), end);
        List<Course> courses = latest.EndsRun ? [] : [Course.Advice(start, latest, end)];
        courses.Add(Course.NoChange(start, end));
        foreach (WhatIfOption option in whatIfs)
        {
            FeedbackRules rules = option.RulesFor(start);
            courses.Add(study.Following(option.Name, rules));
            foreach (string caution in CautionsOf(rules, end, study, cancellation))
            {
                warn($"Option {UserText.Quote(option.Name)}: {caution}");
            }
        }

        Outlook outlook = study.Run(courses, Threads, cancellation);
        foreach (string failure in outlook.Failures())
        {
            warn(failure);
        }

        return outlook;
    }

    private static List<string> CautionsOf(FeedbackRules rules, double end, OutlookStudy study, CancellationToken cancellation)
    {
        try
        {
            Trajectory path = rules.Simulate(end, study.Intervals, seed: 0, cancellation).Trajectory();
            return [.. rules.Cautions(path), .. rules.Breaches(end, seed: 0, cancellation)];
        }
        catch (NoSolutionException)
        {
            // The draws fail too, and say why.
            return [];
        }
    }

    private Outlook? NoOutlook(string cause)
    {
        if (whatIfs.Count > 0)
        {
            warn($"{WhatIfOption.Origin} is not answered, since {cause}.");
        }

        return null;
    }
}

using System.Collections.Immutable;
using System.Globalization;
using EpiMpc.Scenarios;
using static EpiMpc.UserText;

namespace EpiMpc.Studies.Submissions;

/// <summary>A forecast hub's rules, and what the user has said to fit a file to them.</summary>
/// <param name="Tasks">At least one of them is a forecast.</param>
internal sealed record Hub(ImmutableArray<HubTask> Tasks)
{
    // Forecasts are by the week, so a round that is further off would have lost its first period.
    private const int DaysInWeek = 7;

    /// <summary>The days from the reference date to the end of horizon 0, which <c>tasks.json</c> has no key for.</summary>
    public int HorizonOffset { get; init; }

    /// <summary>The column of the user's file that tells its series apart; null if there is one series.</summary>
    public string? Each { get; init; }

    /// <summary>The value that every row that was read has in some columns, such as an age group.</summary>
    public IReadOnlyDictionary<string, string> Filters { get; init; } = ImmutableDictionary<string, string>.Empty;

    private IEnumerable<HubTask> Forecasts => Tasks.Where(task => task.IsForecast);

    /// <summary>By observation, the hub's target. Observations that are not the hub's are left out.</summary>
    /// <param name="observations">The scenario's.</param>
    /// <param name="named">The user's choice; empty to leave it to the hub.</param>
    /// <exception cref="ScenarioException">A target is not the hub's, or the choice is not plain.</exception>
    public IReadOnlyDictionary<string, string> TargetsFor(
        IReadOnlyList<Observation> observations, IReadOnlyDictionary<string, string> named)
    {
        string[] known = [.. Forecasts.Select(task => task.Target).Distinct()];
        if (named.Values.Except(known).FirstOrDefault() is { } unknown)
        {
            throw Error($"the hub takes no quantiles by period of {Quote(unknown)}; {Choice(known)}");
        }

        Dictionary<string, string> namesakes = observations.Select(seen => seen.Name).Intersect(known).ToDictionary(name => name);
        if (named.Count > 0 || namesakes.Count > 0)
        {
            return named.Count > 0 ? named : namesakes;
        }

        if (observations is not [var only])
        {
            throw Error($"the scenario has several observations, so give --target OBSERVATION=NAME; {Choice(known)}");
        }

        // A count is no share, and of the rest a hub insists on its main target.
        HubTask[] fitting =
            [.. Forecasts.Where(task => known.Length == 1 || !only.IsCount || task.Quantiles!.Values.Maximum > 1)];
        HubTask[] main = Array.FindAll(fitting, task => task.RequiredOutputs.Contains(HubTask.QuantileType));
        return (main.Length > 0 ? main : fitting).Select(task => task.Target).Distinct().ToArray() is [var target]
            ? new Dictionary<string, string> { [only.Name] = target }
            : throw Error($"it is not plain which target {Quote(only.Name)} is, so give --target; {Choice(known)}");
    }

    /// <summary>The first round that is still open on the day of the forecast.</summary>
    /// <param name="targets">From <see cref="TargetsFor"/>.</param>
    /// <param name="reach">The day on which the reports end.</param>
    /// <param name="today">The day of the forecast or, if that is not known, of the latest publication.</param>
    /// <exception cref="ScenarioException">The hub has no round then, or asks for what cannot be given.</exception>
    public HubRound RoundFor(IReadOnlyDictionary<string, string> targets, int reach, int today)
    {
        // A day's report comes out after that day.
        int earliest = Math.Max(today, reach + 1);
        (HubTask Task, int Date)[] rounds =
        [
            .. Forecasts.Where(task => targets.Values.Contains(task.Target))
                .SelectMany(task => task.Dates.Select(date => (task, date))).OrderBy(round => round.date),
        ];
        int next = Array.FindIndex(rounds, round => round.Date + DaysOfGrace(round.Task) >= earliest);
        if (next < 0 || rounds[next].Date >= earliest + DaysInWeek)
        {
            string nearest = next >= 0 ? $"; its next is {Day(rounds[next].Date)}" : "";
            string last = next < 0 && rounds.Length > 0 ? $"; its last is {Day(rounds[^1].Date)}" : "";
            throw Error(
                $"the hub has no round in the week from {Day(earliest)}{nearest}{last}; --until gives the day of a forecast");
        }

        (HubTask first, int reference) = rounds[next];
        return new HubRound(
            this, [.. Tasks.Where(task => task.Rounds == first.Rounds && task.Dates.Contains(reference))], targets, reference);
    }

    private static string Day(int number) => Submission.Moment(number, isDated: true);

    private static string Choice(string[] targets) => $"it takes {string.Join(" and ", targets.Select(Quote))}";

    // Without a deadline, horizons that count from 1 show that the reference date is that of the last report.
    private static int DaysOfGrace(HubTask task)
    {
        bool countsFromOne = task.Ids.GetValueOrDefault(Submission.HorizonColumn)?.All.All(
            horizon => int.TryParse(horizon, CultureInfo.InvariantCulture, out int steps) && steps > 0) ?? false;
        return Math.Max(0, task.Rounds.LastDay ?? (countsFromOne ? DaysInWeek - 1 : 0));
    }

    private ScenarioException Error(string cause) => new(Tasks[0].Origin, 0, cause);
}

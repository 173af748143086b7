using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Forecasts;
using static EpiMpc.UserText;

namespace EpiMpc.Studies.Submissions;

/// <summary>Fits forecasts to one round of a hub. What the hub would reject is a <see cref="ScenarioException"/>.</summary>
internal sealed class HubRound
{
    // The hubverse writes this for a task id that a target does not have.
    private const string NotApplicable = "NA";

    // Ends of periods come from dividing and multiplying day numbers.
    private const double DayRounding = 1e-6;

    private readonly Hub _hub;
    private readonly HubTask[] _tasks;
    private readonly IReadOnlyDictionary<string, string> _targets;
    private readonly int _reference;

    /// <summary>Checks all that can be checked before anything is fitted.</summary>
    /// <param name="hub">Has the user's choices.</param>
    /// <param name="tasks">All of the round's.</param>
    /// <param name="targets">By observation, the hub's target.</param>
    /// <param name="reference">The reference date's day number.</param>
    public HubRound(Hub hub, HubTask[] tasks, IReadOnlyDictionary<string, string> targets, int reference)
    {
        _hub = hub;
        _tasks = Array.FindAll(tasks, task => task.IsForecast && targets.Values.Contains(task.Target));
        _targets = targets;
        _reference = reference;
        if (Array.Find(tasks, task => task.IsTargetRequired && _tasks.All(own => own.Target != task.Target)) is { } other)
        {
            string hint = other.IsForecast ? "; give --target OBSERVATION=NAME for each" : ", which EpiMpc does not forecast";
            throw other.Error($"the hub also requires the target {Quote(other.Target)}{hint}");
        }

        foreach (HubTask task in _tasks)
        {
            if (task.RequiredOutputs.Except([HubTask.QuantileType, HubTask.MedianType]).FirstOrDefault() is { } output)
            {
                throw task.Error($"the hub requires output of the type {Quote(output)}, and EpiMpc gives quantiles and medians");
            }

            _ = TaskIds(task, "", 0, "");
        }
    }

    private string Date => Submission.Moment(_reference, isDated: true);

    private HubRounds Rounds => _tasks[0].Rounds;

    private string LocationColumn => _hub.Each is { } each && Rounds.Columns.Contains(each) ? each : Submission.LocationColumn;

    /// <summary>The file's locations that the hub does not take. It must take some, and find all that it requires.</summary>
    public string[] UnlistedLocations(IReadOnlyList<string> labels)
    {
        if (labels.Count > 1 && Array.Find(_tasks, task => !task.Ids.ContainsKey(LocationColumn)) is { } single)
        {
            throw single.Error($"the hub has no task id {Quote(LocationColumn)}, so it cannot take {labels.Count} series");
        }

        string[] unlisted = [.. labels.Where(label => _tasks.All(task => LocationIn(task, label) is null))];
        if (unlisted.Length == labels.Count)
        {
            string hint = _hub.Each is null ? "; --each COLUMN or --where COLUMN=VALUE names the location" : "";
            throw _tasks[0].Error($"the hub takes no {LocationColumn} of the file, such as {Quote(labels[0])}; "
                + $"it has {LocationLabels.Listed(_tasks[0].Ids[LocationColumn].All)}{hint}");
        }

        Array.ForEach(_tasks, task => RequireLocations(task, labels, "the file lacks"));
        return unlisted;
    }

    /// <summary>The forecasts that the hub asks for, under its names. Optional ones that were not made are left out.</summary>
    public Submission Submit(ForecastRound round)
    {
        List<SubmittedForecast> forecasts = [];
        SeriesForecast[] all = [.. round.Series.Where(series => _targets.ContainsKey(series.Model.Name))];
        foreach (HubTask task in _tasks)
        {
            SeriesForecast[] own = Array.FindAll(all, series => _targets[series.Model.Name] == task.Target);
            RequireLocations(task, own.Select(series => series.Location), $"has no forecast for {Date}");
            forecasts.AddRange(own.SelectMany(series => ForecastsOf(task, series)));
        }

        if (forecasts.Count == 0)
        {
            string ends = string.Join(", ", all.Take(1).SelectMany(series => series.Periods).Select(EndOf));
            throw _tasks[0].Error($"for {Date} the hub takes none of the periods that were forecast, which end on {ends}");
        }

        // Two model tasks may overlap, and a hub rejects a row that is there twice.
        IEnumerable<SubmittedForecast> distinct = forecasts.DistinctBy(forecast => string.Join('\n', forecast.TaskIds));
        return new Submission(Rounds.Id ?? Date, _reference, Rounds.Columns, [.. distinct]);
    }

    private static string EndOf(ReportForecast period) => Submission.Moment(period.End, isDated: true);

    private static bool Allows(HubTask task, string? column, string value) =>
        column is null || !task.Ids.TryGetValue(column, out Choices<string>? choices) || choices.All.Contains(value);

    private static ReportForecast AtLevels(HubTask task, SeriesForecast series, ReportForecast period)
    {
        (Choices<double> listed, ValueRules values) = task.Quantiles!;
        double[] levels = [.. listed.All.Where(level => ForecastQuantiles.Spans(period, level)).Order()];
        if ((levels.Length == 0 ? listed.All : listed.Required).Except(levels).ToArray() is [var extreme, ..])
        {
            throw task.Error($"the hub asks for the quantile {Number(extreme)}, and forecasts have those from "
                + $"{Number(period.Levels[0])} to {Number(period.Levels[^1])}");
        }

        // A tail may be cut at a bound, but a median beyond it shows that the target is some other quantity.
        double median = ForecastQuantiles.At(period, 0.5);
        IEnumerable<double> quantiles = levels.Select(level => values.Nearest(ForecastQuantiles.At(period, level)));
        return median >= values.Minimum && median <= values.Maximum
            ? period with { Levels = [.. levels], Quantiles = [.. quantiles] }
            : throw task.Error($"the median for {Quote(series.Location)} on {EndOf(period)} is {Wording.Number(median)}, "
                + $"which is outside the hub's range for {Quote(task.Target)}");
    }

    private List<SubmittedForecast> ForecastsOf(HubTask task, SeriesForecast series)
    {
        if (LocationIn(task, series.Location) is not { } location)
        {
            return [];
        }

        List<SubmittedForecast> forecasts =
        [
            .. from period in series.Periods
               let horizon = HorizonOf(task, period)
               where Allows(task, Submission.HorizonColumn, $"{horizon}") && Allows(task, task.EndColumn, EndOf(period))
               let ids = TaskIds(task, location, horizon, EndOf(period))
               select new SubmittedForecast(series, AtLevels(task, series, period), task.Target, horizon, ids)
               {
                   Median = task.Median?.Nearest(ForecastQuantiles.At(period, 0.5)),
               },
        ];
        IEnumerable<string> required = task.Ids.GetValueOrDefault(Submission.HorizonColumn)?.Required ?? [];
        return required.Except(forecasts.Select(forecast => $"{forecast.Horizon}")).FirstOrDefault() is { } lacking
            ? throw task.Error($"the hub requires horizon {lacking}, but for {Date} the forecasts of {Quote(series.Location)} "
                + $"have horizons {HorizonOf(task, series.Periods[0])} to {HorizonOf(task, series.Periods[^1])}")
            : forecasts;
    }

    private int HorizonOf(HubTask task, ReportForecast period)
    {
        double length = period.End - period.Start;
        if (task.TimeUnit is not null && Math.Abs(Scenario.DaysIn(task.TimeUnit) - length) > DayRounding)
        {
            throw task.Error($"the hub counts {Quote(task.Target)} by the {Escape(task.TimeUnit)}, and the forecasts are for "
                + $"periods of {Wording.Number(length)} days");
        }

        double steps = (period.End - _reference - _hub.HorizonOffset) / length;
        bool isWhole = Math.Abs(steps - Math.Round(steps)) < DayRounding;
        if (isWhole || !task.Ids.ContainsKey(Submission.HorizonColumn))
        {
            return (int)Math.Ceiling(steps - DayRounding);
        }

        throw task.Error(Allows(task, task.EndColumn, EndOf(period))
            ? $"the period that ends on {EndOf(period)} is no whole number of periods from {Date}, and the file does not say "
                + "its horizon; give --horizon-offset DAYS, the days from the reference date to the end of horizon 0"
            : $"a period of the forecasts ends on {EndOf(period)}, which is no {task.EndColumn} of the hub; the reports must "
                + "end on the hub's day of the week, so see --weeks and --until");
    }

    /// <summary>The hub's name for a location; null if it has none. A hub of one place takes a file of one series.</summary>
    private string? LocationIn(HubTask task, string label) => task.Ids.GetValueOrDefault(LocationColumn)?.All switch
    {
        null => label,
        [var only] when _hub.Each is null && _hub.Filters.Count == 0 => only,
        { } listed => LocationLabels.Find(listed, label),
    };

    private void RequireLocations(HubTask task, IEnumerable<string> labels, string fault)
    {
        IEnumerable<string> required = task.Ids.GetValueOrDefault(LocationColumn)?.Required ?? [];
        if (required.Except(labels.Select(label => LocationIn(task, label))).OfType<string>().ToArray() is [_, ..] lacking)
        {
            throw task.Error($"the hub requires the {LocationColumn} {LocationLabels.Listed(lacking)}, which {fault}");
        }
    }

    private ImmutableArray<string> TaskIds(HubTask task, string location, int horizon, string end) =>
    [
        .. Rounds.Columns.Select(column => column switch
        {
            _ when !task.Ids.ContainsKey(column) => NotApplicable,
            _ when column == Rounds.DateColumn => Date,
            _ when column == LocationColumn => location,
            _ when column == task.EndColumn => end,
            Submission.HorizonColumn => $"{horizon}",
            _ => OnlyValue(task, column),
        }),
    ];

    private string OnlyValue(HubTask task, string column)
    {
        Choices<string> choices = task.Ids[column];
        string? given = _hub.Filters.GetValueOrDefault(column);
        string? value = choices.All is [var only] ? only : LocationLabels.Find(choices.All, given ?? "");
        if (value is null)
        {
            throw task.Error($"the task id {Quote(column)} must be one of {LocationLabels.Listed(choices.All)}; "
                + $"--where {Escape(column)}=VALUE chooses both the rows and the id");
        }

        return choices.Required.Except([value]).FirstOrDefault() is { } other
            ? throw task.Error($"the hub also requires {Quote(other)} under {Quote(column)}, and a file has one value of it")
            : value;
    }
}

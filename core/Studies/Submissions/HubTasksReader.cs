using System.Collections.Immutable;
using System.Globalization;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Files;
using EpiMpc.Scenarios.Snapshots;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Studies.Submissions;

/// <summary>
/// Reads a hub's <c>tasks.json</c>, as the hubverse's schemas define it. Hubs add keys of their own, so unknown ones are passed
/// over. Every fault is a <see cref="ScenarioException"/> with its line.
/// </summary>
internal static class HubTasksReader
{
    private const string Expected = "give a hub's hub-config/tasks.json";

    // A deadline further than a year from its round is a mistake.
    private const int LongestWindowDays = 366;

    private static readonly string[] DateColumns = ["reference_date", "origin_date", "forecast_date"];

    public static ImmutableArray<HubTask> Load(string path) => Parse(JsonTree.ReadText(path, Expected), path);

    public static ImmutableArray<HubTask> Parse(string text, string origin)
    {
        var root = new Field(origin, "tasks", "", 1, JsonTree.Read(text, origin));
        Field? rounds = root.IsMapping ? root["rounds"] : null;
        ImmutableArray<HubTask> tasks = rounds is null
            ? throw new ScenarioException(origin, 0, $"this has no 'rounds'; {Expected}")
            : [.. rounds.Items().SelectMany(Round)];
        return tasks.Any(task => task.IsForecast)
            ? tasks
            : throw rounds.Error("no model task takes quantiles by 'horizon' or 'target_end_date'");
    }

    private static IEnumerable<HubTask> Round(Field round)
    {
        List<Field> models = round.Required("model_tasks").Items();
        ImmutableArray<string> columns =
            [.. models.SelectMany(model => model.EntriesOf("task_ids")).Select(id => id.Key).Distinct()];
        Field id = round.Required("round_id");
        int? lastDay = round["submissions_due"] is { } due && due["relative_to"] is not null ? Days(due.Required("end")) : null;
        HubRounds rounds = round.Required("round_id_from_variable").Boolean()
            ? new HubRounds(null, columns, id.Scalar(), lastDay)
            : new HubRounds(FileSafe(id), columns, DateColumns.FirstOrDefault(columns.Contains), lastDay);
        return models.SelectMany(model => Targets(model, ModelTask(model, rounds) with { Dates = Dates(model, rounds, id) }));
    }

    private static HubTask ModelTask(Field model, HubRounds rounds)
    {
        var ids = model.EntriesOf("task_ids")
            .Select(id => KeyValuePair.Create(id.Key, ChoicesOf(id, value => TaskId(id.Key, value.Text()))))
            .Where(id => !id.Value.All.IsEmpty).ToImmutableDictionary();
        Field outputs = model.Required("output_type");
        ImmutableArray<string> required = [.. model.EntriesOf("output_type").Where(IsRequired).Select(output => output.Key)];
        return new HubTask(model.Origin, model.Line, rounds, "", ids)
        {
            RequiredOutputs = required,
            Quantiles = outputs[HubTask.QuantileType] is { } quantile ? QuantilesOf(quantile) : null,
            Median = required.Contains(HubTask.MedianType) ? ValuesOf(outputs.Required(HubTask.MedianType)) : null,
        };

        // A program that writes every number as a float makes 1.0 of a horizon.
        static string TaskId(string column, string text) =>
            column == Submission.HorizonColumn && CsvTable.AsNumber(text) is { } steps ? UserText.Number(steps) : text;
    }

    private static IEnumerable<HubTask> Targets(Field model, HubTask task)
    {
        if (model["target_metadata"]?.Items() is not [_, ..] described)
        {
            return (task.Ids.GetValueOrDefault("target")?.All ?? [""])
                .Select(name => Narrowed(task with { Target = name }, task.Ids.ContainsKey("target") ? [("target", name)] : []));
        }

        return described.Select(target => Narrowed(
            task with { Target = target.Required("target_id").Text(), TimeUnit = target["time_unit"]?.Text() },
            [.. target.EntriesOf("target_keys").Select(key => (key.Key, Listed(key, task)))]));
    }

    private static string Listed(Field key, HubTask task) => task.Ids.GetValueOrDefault(key.Key)?.All.Contains(key.Text()) == true
        ? key.Text()
        : throw key.Error($"{UserText.Quote(key.Text())} is not among the values of the task id {UserText.Quote(key.Key)}");

    private static HubTask Narrowed(HubTask task, (string Column, string Value)[] keys) => task with
    {
        IsTargetRequired = keys.All(key => task.Ids[key.Column].Required.Contains(key.Value)) && !task.RequiredOutputs.IsEmpty,
        Ids = task.Ids.SetItems(keys.Select(key => KeyValuePair.Create(key.Column, new Choices<string>([], [key.Value])))),
    };

    // Before version 4 of the schema, a type was required by requiring one of its ids.
    private static bool IsRequired(Field output) =>
        (output["is_required"] ?? output["output_type_id_params"]?["is_required"])?.Boolean()
        ?? output["output_type_id"]?["required"]?.Items().Count > 0;

    private static QuantileRules QuantilesOf(Field output)
    {
        Field ids = output.Required("output_type_id");
        Choices<double> levels = ChoicesOf(ids, Level);
        return levels.All.IsEmpty
            ? throw ids.Error("no level of a quantile is listed")
            : new QuantileRules(levels, ValuesOf(output));

        static double Level(Field level) =>
            Number(level) is >= 0 and <= 1 and var value ? value : throw level.Error("a quantile's level must be from 0 to 1");
    }

    private static ValueRules ValuesOf(Field output)
    {
        Field? value = output["value"];
        double minimum = value?["minimum"] is { } least ? Number(least) : double.NegativeInfinity;
        double maximum = value?["maximum"] is { } most ? Number(most) : double.PositiveInfinity;
        return minimum <= maximum
            ? new ValueRules(value?["type"]?.Choice("double", "numeric", "integer") == "integer", minimum, maximum)
            : throw value!.Error("the minimum is above the maximum");
    }

    private static ImmutableArray<int> Dates(Field model, HubRounds rounds, Field id) => rounds.DateColumn is null
        ? [Day(id)]
        : ChoicesOf(model.Required("task_ids").Required(rounds.DateColumn), Day).All;

    private static Choices<T> ChoicesOf<T>(Field field, Func<Field, T> read) =>
        new([.. (field["required"]?.Items() ?? []).Select(read)], [.. (field["optional"]?.Items() ?? []).Select(read)]);

    // The id starts a file's name, so it must not lead to another folder.
    private static string FileSafe(Field id) =>
        id.Scalar() is { Length: > 0 } text && text.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '-' or '_')
            ? text
            : throw id.Error($"a round's id must be of letters, digits, - and _, not {UserText.Quote(id.Scalar())}");

    private static int Day(Field field) =>
        DateOnly.TryParseExact(field.Scalar(), "O", CultureInfo.InvariantCulture, DateTimeStyles.None, out DateOnly date)
            ? date.DayNumber
            : throw field.Error($"a round's date must be written as 2024-11-23 is, not {UserText.Quote(field.Scalar())}");

    private static int Days(Field field) => Number(field) is >= -LongestWindowDays and <= LongestWindowDays and var days
        ? (int)days
        : throw field.Error($"a deadline must be within {LongestWindowDays} days of its round");

    private static double Number(Field field) =>
        CsvTable.AsNumber(field.Scalar()) ?? throw field.Error($"{UserText.Quote(field.Scalar())} is not a number");
}

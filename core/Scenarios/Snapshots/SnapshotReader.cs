using System.Collections.Immutable;
using System.Globalization;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Snapshots;

/// <summary>Reads <c>posterior.json</c>. Every fault is a <see cref="ScenarioException"/> with its line.</summary>
internal static class SnapshotReader
{
    private const string Expected = "give the posterior.json that 'epimpc feed' writes";

    public static PosteriorSnapshot Load(string path) => Parse(JsonTree.ReadText(path, Expected), path);

    public static PosteriorSnapshot Parse(string text, string origin)
    {
        Field root = Open(text, origin);
        double time = NotNegative(root.Required("time"));
        ImmutableArray<SnapshotVariable> variables = Variables(root.Required("variables"));
        ImmutableArray<double> mean = Numbers(root.Required("mean"), variables.Length, "one for each variable");
        return new PosteriorSnapshot(time, variables, mean, Factor(root.Required("factor"), variables.Length))
        {
            ScenarioName = root["scenario"]?.Text() ?? "",
            Equations = root["equations"]?.Text() ?? "",
            TimeUnit = root["time_unit"]?.Choice(ScenarioLayout.TimeUnits),
            Start = root["start"]?.Date(),
            Parameters = ByName(root, "parameters", Number),
            Controls = [.. root.Required("controls").Items().Select(control => Control(control, time))],
            Counted = ByName(root, "counted", Number),
            DriftScale = root["drift_scale"] is { } drift ? Scale(drift) : LearntScale.None,
            NoiseScales = ByName(root, "noise_scales", Scale),
        };
    }

    private static Field Open(string text, string origin)
    {
        bool isObject = text.TrimStart('\uFEFF').TrimStart().StartsWith('{');
        Field? root = isObject ? new Field(origin, "posterior", "", 1, JsonTree.Read(text, origin)) : null;
        if (root?["format"]?.Node is not YamlScalar { Text: SnapshotWriter.Format })
        {
            throw new ScenarioException(origin, 0, $"this is not a posterior; {Expected}");
        }

        Field version = root.Required("version");
        return Number(version) switch
        {
            SnapshotWriter.Version => root,
            > SnapshotWriter.Version => throw version.Error(
                $"a newer EpiMpc wrote version {version.Scalar()}, and this one reads version {SnapshotWriter.Version}"),
            _ => throw version.Error($"there is no version {version.Scalar()}"),
        };
    }

    private static double Number(Field field) =>
        double.TryParse(field.Scalar(), NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
        && double.IsFinite(value)
            ? value
            : throw field.Error($"{field.Path} must be a finite number, not {UserText.Quote(field.Scalar())}");

    private static double? Optional(Field? field) => field is null ? null : Number(field);

    private static double NotNegative(Field field) => Number(field) is >= 0 and var value
        ? value
        : throw field.Error($"{field.Path} must be 0 or more, not {field.Scalar()}");

    private static double Positive(Field field) => Number(field) is > 0 and var value
        ? value
        : throw field.Error($"{field.Path} must be greater than 0, not {field.Scalar()}");

    private static ImmutableArray<double> Numbers(Field list, int count, string rule) => list.Items() is var items
        && items.Count == count
            ? [.. items.Select(Number)]
            : throw list.Error($"{list.Path} has {Wording.Count(items.Count, "number")} where it needs {count}: {rule}");

    private static ImmutableSortedDictionary<string, T> ByName<T>(Field root, string key, Func<Field, T> read) =>
        root.EntriesOf(key).ToImmutableSortedDictionary(entry => entry.Key, read, StringComparer.Ordinal);

    private static LearntScale Scale(Field scale) =>
        new(Positive(scale.Required("value")), NotNegative(scale.Required("weight")));

    private static ImmutableArray<ImmutableArray<double>> Factor(Field factor, int count)
    {
        List<Field> rows = factor.Items();
        if (rows.Count != count)
        {
            throw factor.Error($"{factor.Path} has {Wording.Count(rows.Count, "row")} where it needs {count}: one a variable");
        }

        int rank = rows[0].Items().Count;
        return [.. rows.Select(row => Numbers(row, rank, "as many in each row as in the first"))];
    }

    private static ImmutableArray<SnapshotVariable> Variables(Field list)
    {
        List<SnapshotVariable> variables = [];
        HashSet<string> names = [];
        foreach (Field item in list.Items())
        {
            SnapshotVariable variable = Variable(item);
            variables.Add(!variable.IsOfModel || names.Add(variable.Name)
                ? variable
                : throw item.Error($"{list.Path} has {UserText.Quote(variable.Name)} twice"));
        }

        return variables.Count > 0 ? [.. variables] : throw list.Error($"{list.Path} is empty");
    }

    private static SnapshotVariable Variable(Field item)
    {
        string kindName = item.Required("kind").Choice([.. Enum.GetValues<VariableKind>().Select(each => each.SnakeCase())]);
        VariableKind kind = Enum.Parse<VariableKind>(kindName, ignoreCase: true);
        (double min, double max) = item.Required("scale").Choice("linear", "log", "logit") switch
        {
            "linear" => (double.NegativeInfinity, double.PositiveInfinity),
            "log" => (0, double.PositiveInfinity),
            _ => (Number(item.Required("min")), Number(item.Required("max"))),
        };
        if (min >= max)
        {
            throw item.Error("the min of a logit scale must be below its max");
        }

        return new SnapshotVariable(kind, item.Required("name").Text(), min, max)
        {
            Ceiling = item["ceiling"] is { } ceiling ? NotNegative(ceiling) : double.PositiveInfinity,
            Drift = kind == VariableKind.Parameter && item["drift"] is { } drift ? NotNegative(drift) : 0,
            Wait = kind == VariableKind.Delay ? Positive(item.Required("wait")) : 0,
        };
    }

    private static SnapshotControl Control(Field item, double now) =>
        new(item.Required("name").Text(), Number(item.Required("value")))
        {
            InForce = item["in_force"] is { } inForce ? InForce(inForce, now) : null,
            BlockOrigin = Optional(item["block_origin"]),
            Announced = Announced(item["announced"], now),
            CommittedUntil = Optional(item["committed_until"]) ?? double.NegativeInfinity,
        };

    private static (double Time, double Value) InForce(Field change, double now)
    {
        double since = Optional(change["time"]) ?? double.NegativeInfinity;
        return since <= now
            ? (since, Number(change.Required("value")))
            : throw change.Error($"{change.Path} must have begun by the posterior's time");
    }

    private static ImmutableArray<(double Time, double Value)> Announced(Field? list, double now)
    {
        List<(double Time, double Value)> changes = [];
        foreach (Field change in list?.Items() ?? [])
        {
            double time = Number(change.Required("time"));
            changes.Add(time >= (changes.Count > 0 ? changes[^1].Time : now)
                ? (time, Number(change.Required("value")))
                : throw change.Error($"the times of {change.Path} must increase from the posterior's time"));
        }

        return [.. changes];
    }
}

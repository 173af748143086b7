using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Reports.Tables;

/// <summary>A column for each dimension, so that no script has to take an element's name apart.</summary>
internal sealed class LongForms
{
    /// <summary>It has a row for each element and block of time, and always a column for each dimension.</summary>
    public const string AllocationFile = "allocation.csv";

    private const string Variable = "variable";

    /// <summary>The files that have a column for each name, and also come with a row for each.</summary>
    private static readonly string[] WideFiles = ["trajectory.csv", "advice.csv", "latest_plan.csv"];

    private static readonly string[] TimeColumns = ["time", "t", "start", "end", "from", "to"];
    private static readonly string[] NameColumns = ["name", "constraint", "target", "parameter", "control"];

    private readonly Scenario _scenario;
    private readonly Totals _totals;
    private readonly Dictionary<string, Element> _limits = [];

    /// <summary>A second index over one dimension has a column of its own, with a prime.</summary>
    private readonly List<string> _axes;

    private LongForms(Scenario scenario)
    {
        _scenario = scenario;
        _totals = Totals.Of(scenario);
        _axes =
        [
            .. scenario.Dimensions.Select(dimension => dimension.Name)
                .Union(scenario.Families.Where(family => family.Kind != FamilyKind.Parameter).SelectMany(Axes)),
        ];
        foreach (Family family in scenario.Families.Where(family => family.Kind >= FamilyKind.PathConstraint))
        {
            foreach ((int index, string text) in family.Elements.Index())
            {
                _limits.TryAdd(text, new Element(family, index));
            }
        }
    }

    /// <summary>The files, with the long forms that a model with dimensions has.</summary>
    public static IEnumerable<KeyValuePair<string, Table>> Of(Scenario scenario, IReadOnlyDictionary<string, Table> files)
    {
        if (!scenario.HasDimensions)
        {
            return files;
        }

        var forms = new LongForms(scenario);
        return
        [
            .. files.Select(file => KeyValuePair.Create(file.Key, forms.Widened(file.Key, file.Value))),
            .. files.Where(file => WideFiles.Contains(file.Key))
                .Select(file => KeyValuePair.Create(file.Key.Replace(".csv", "_long.csv"), forms.Lengthened(file.Value))),
        ];
    }

    private static IEnumerable<string> Axes(Family family) => family.Dimensions.Select(
        (dimension, axis) => dimension.Name + new string('\'', family.Dimensions.Take(axis).Count(each => each == dimension)));

    // A suffix asks for the results of a model that is written out by hand, so its files keep just those columns.
    private Table Widened(string file, Table table)
    {
        int column = Array.FindIndex([.. table.Headings], NameColumns.Contains);
        bool isAsByHand = _scenario.Dimensions.All(dimension => dimension.IsSuffix) && file != AllocationFile;
        if (column < 0 || isAsByHand || table.Headings.Any(heading => _totals.Find(heading) is not null))
        {
            return table;
        }

        Dictionary<string, Cell[]> known = [];
        return new Table(
            [.. table.Headings, .. Headings(table.Headings)],
            table.Rows.Select(Cell[] (row) => [.. row, .. Once(row[column].Text ?? "")]));

        Cell[] Once(string name) => known[name] = known.GetValueOrDefault(name) ?? Labels(name);
    }

    private Table Lengthened(Table wide)
    {
        const string Prefix = "control.";
        string[] keys = [.. wide.Headings.TakeWhile(heading => TimeColumns.Contains(heading) && !IsOfModel(heading))];
        keys = keys.Length > 0 ? keys : [wide.Headings[0]];
        (int Column, Cell[] Labels)[] series =
        [
            .. from heading in wide.Headings.Index().Skip(keys.Length)
               let name = heading.Item.StartsWith(Prefix, StringComparison.Ordinal) ? heading.Item[Prefix.Length..] : heading.Item
               where IsOfModel(name) && !Totals.IsSharedSum(name)
               select (heading.Index, Labels(name)),
        ];
        return new Table(
            [.. keys, .. Headings([.. keys, "value"]), "value"],
            wide.Rows.SelectMany(row =>
                series.Select(Cell[] (each) => [.. row.AsSpan(0, keys.Length), .. each.Labels, row[each.Column]])));
    }

    private bool IsOfModel(string name) => _scenario.Symbols.Contains(name);

    private IEnumerable<string> Headings(IReadOnlyList<string> taken) =>
        _axes.Select(axis => axis == Variable || taken.Contains(axis) ? $"dimension.{axis}" : axis).Prepend(Variable);

    /// <summary>The name without its indices, and a label or nothing for each axis.</summary>
    private Cell[] Labels(string name)
    {
        Cell[] cells = [name, .. _axes.Select(Cell (_) => "")];
        Element? found = _limits.TryGetValue(name, out Element limit) ? limit : _totals.Find(name);
        if (found is var (family, index) && Axes(family).All(_axes.Contains))
        {
            cells[0] = family.Name;
            foreach ((string axis, string label) in Axes(family).Zip(family.LabelsOf(index)))
            {
                cells[1 + _axes.IndexOf(axis)] = label;
            }
        }

        return cells;
    }
}

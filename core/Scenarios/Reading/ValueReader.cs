using EpiMpc.Scenarios.Files;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Reads the values of an indexed key from a list, a long table or a matrix, in row-major order.</summary>
internal sealed class ValueReader(TableCache tableCache)
{
    private readonly Dictionary<IndexedKey, TableValues> _tables = new(ReferenceEqualityComparer.Instance);

    /// <summary>The number of one element, if its key names a table; otherwise null.</summary>
    public double? NumberOf(IndexedKey key, Binding at) => TableOf(key)?.At(at.Place);

    /// <summary>The values of a key, if it names a table; otherwise null.</summary>
    public TableValues? TableOf(IndexedKey key)
    {
        if (!key.Entry.IsMapping || (key.Indices.Count == 0 && key.Entry["file"] is null))
        {
            return null;
        }

        if (!_tables.TryGetValue(key, out TableValues? values))
        {
            values = Read(key.Entry, key.Indices);
            _tables[key] = values;
        }

        return values;
    }

    /// <summary>The field with the formula of one element: its item of a nested list, or the one value for all.</summary>
    public static Field ItemOf(IndexedKey key, Binding at)
    {
        YamlNode node = key.Entry.Node;
        for (int i = 0; i < key.Indices.Count && key.Entry.Node is YamlSequence; i++)
        {
            Dimension dimension = key.Indices[i].Dimension;
            int count = (node as YamlSequence)?.Items.Count ?? 1;
            node = node is YamlSequence list && count == dimension.Count
                ? list.Items[at.Positions[i]]
                : throw new ScenarioException(key.Entry.Origin, node.Line, $"{key.Entry.Path} needs a list of "
                    + $"{dimension.Count} here, one for each '{dimension.Name}', but has {Wording.Count(count, "value")}");
        }

        return ReferenceEquals(node, key.Entry.Node) ? key.Entry : key.Entry with { Node = node, Line = node.Line };
    }

    private static TableValues ReadLong(Field entry, CsvTable table, IReadOnlyList<IndexVariable> indices, LabelColumns columns)
    {
        var values = new TableValues([], entry["default"]?.Number() ?? double.NaN);
        Dictionary<int, int> lines = [];
        foreach (TableRow row in columns.RowsOf(table, entry.Required("value").Text()))
        {
            Binding at = columns.Of(row, table);
            if (!lines.TryAdd(at.Place, row.Line))
            {
                string what = indices.Count == 0 ? $"the value of {entry.Path}, which has no index," : at.Describe();
                throw table.Error(row.Line, $"{what} is repeated: it is also on line {lines[at.Place]}");
            }

            values.Given[at.Place] = table.Number(row, indices.Count);
        }

        bool hasGaps = double.IsNaN(values.Default) && lines.Count < Binding.Count(indices);
        return hasGaps && Binding.All(indices).First(at => !lines.ContainsKey(at.Place)) is { } missing
            ? throw entry.Error($"{UserText.Quote(table.Name)} has no row for {missing.Describe()}, which {entry.Path} needs; "
                + "'default' gives a value to the rows that are left out")
            : values;
    }

    private TableValues Read(Field entry, IReadOnlyList<IndexVariable> indices)
    {
        CsvTable table = tableCache.Open(entry.WithKeys([.. TableCache.Keys, "value", "columns", "default"]));
        var columns = new LabelColumns(entry, indices);
        if (entry["value"] is not null || indices.Count != 2)
        {
            return ReadLong(entry, table, indices, columns);
        }

        return (entry["columns"] ?? entry["default"]) is { } stray
            ? throw stray.Error($"{stray.Path} is for a long table, which also needs 'value'")
            : new MatrixReader(table, indices, columns).Read();
    }
}

using EpiMpc.Scenarios.Indices;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Files;

/// <summary>An entry's <c>columns</c> and <c>rename</c>: where a file has each index, and how it spells the labels.</summary>
internal sealed class LabelColumns
{
    private readonly Dictionary<string, string> _renamed;
    private readonly IReadOnlyList<IndexVariable> _indices;

    public LabelColumns(Field entry, IReadOnlyList<IndexVariable> indices)
    {
        _indices = indices;
        _renamed = Renamed(entry);
        string[] names = [.. indices.Select(index => index.Name)];
        if (entry.EntriesOf("columns").Find(column => !names.Contains(column.Key)) is { } stray)
        {
            throw stray.Error($"{UserText.Quote(stray.Key)} is not an index of {entry.Path}{NearestName.Hint(stray.Key, names)}");
        }

        Names = Array.ConvertAll(names, name => entry["columns"]?[name]?.Text() ?? name);
    }

    /// <summary>The column of each index.</summary>
    public string[] Names { get; }

    /// <summary>The model's label for each that a file spells otherwise.</summary>
    public static Dictionary<string, string> Renamed(Field entry) =>
        entry.EntriesOf("rename").ToDictionary(rename => rename.Key, rename => rename.Text());

    /// <summary>The position of a file's label along an index, or -1.</summary>
    public int Find(int index, string cell) => _indices[index].Dimension.FindInAnyCase(_renamed.GetValueOrDefault(cell, cell));

    public int PositionOf(int index, string cell, CsvTable table, int line)
    {
        if (Find(index, cell) is >= 0 and int position)
        {
            return position;
        }

        Dimension dimension = _indices[index].Dimension;
        throw table.Error(line, cell.Length == 0
            ? $"a label of '{dimension.Name}' is blank"
            : $"{dimension.Lacks(_renamed.GetValueOrDefault(cell, cell))} ('rename' gives a file's label another name)");
    }

    /// <summary>The rows of a long table, each with the cells of <see cref="Names"/> and then those of other columns.</summary>
    public IEnumerable<TableRow> RowsOf(CsvTable table, params string[] others) => table.Select(
        [.. Names, .. others],
        hint: _indices.Count == 0 ? "" : "; 'columns' says which column holds an index",
        isLabel: cell => Enumerable.Range(0, Names.Length).Any(index => Find(index, cell) >= 0));

    /// <summary>The combination of a row whose first cells are those of <see cref="Names"/>.</summary>
    public Binding Of(TableRow row, CsvTable table) =>
        new(_indices, [.. Enumerable.Range(0, Names.Length).Select(index => PositionOf(index, row[index], table, row.Line))]);
}

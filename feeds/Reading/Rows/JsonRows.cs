using System.Text.Json;

namespace EpiMpc.Feeds.Reading.Rows;

/// <summary>
/// Makes a sheet of each array of records in a JSON document, named by its path. Nested names are joined with dots, and a
/// record inherits the fields that come before it in the records around it.
/// </summary>
internal static class JsonRows
{
    public static Sheet[] Sheets(Func<TextReader> open, string origin)
    {
        OrderedDictionary<string, OrderedDictionary<string, int>> columns = [];
        Record? root = null;
        int roots = 0;
        foreach (Record record in Records(open, origin))
        {
            if (record.Path == "$")
            {
                root = record;
                roots = roots + 1;
            }

            OrderedDictionary<string, int> names = columns.GetValueOrDefault(record.Path) ?? (columns[record.Path] = []);
            foreach ((string name, _) in record.AllFields())
            {
                names.TryAdd(name, names.Count);
            }
        }

        // One object around everything is an envelope; many are one record a line.
        if (roots == 1)
        {
            columns.Remove("$");
        }

        return columns.Count == 0
            ? [new Sheet(origin, "", Columns(root?.Fields ?? [])) { IsKeyed = true }]
            : [.. columns.Select(each => new Sheet(origin, each.Key, Rows(each.Key, each.Value)) { IsKeyed = true })];

        IEnumerable<Row> Rows(string path, OrderedDictionary<string, int> names)
        {
            // Rows that are arrays take their names from a list beside them, or else from the first of them.
            bool areArrays = names.Keys.All(name => int.TryParse(name, out _));
            string[] listed = [.. (roots == 1 ? root!.Fields : [])
                .Where(field => field.Name.StartsWith("columns.", StringComparison.Ordinal)).Select(field => field.Text)];
            if (!areArrays || listed.Length > 0)
            {
                yield return new Row(0, areArrays ? listed : [.. names.Keys]);
            }

            foreach (Record record in Records(open, origin).Where(record => record.Path == path))
            {
                string[] cells = [.. Enumerable.Repeat("", names.Count)];
                foreach ((string name, string text) in record.AllFields())
                {
                    cells[names[name]] = text;
                }

                yield return new Row(record.Line, cells);
            }
        }
    }

    /// <summary>A document with a list or an object for each column. The keys of the rows become a column with no name.</summary>
    private static IEnumerable<Row> Columns(List<(string Name, string Text)> fields)
    {
        bool isFlat = !fields.Exists(field => field.Name.Contains('.'));
        (string Column, string Key, string Text)[] cells = [.. fields.Where(field => isFlat || field.Name.Contains('.'))
            .Select(field => (field.Name.Split('.', 2), field.Text))
            .Select(field => (isFlat ? "value" : field.Item1[0], field.Item1[^1], field.Text))];
        string[] names = [.. cells.Select(cell => cell.Column).Distinct()];
        return cells.GroupBy(cell => cell.Key)
            .Select(row =>
                new Row(0, [row.Key, .. names.Select(name => row.LastOrDefault(cell => cell.Column == name).Text ?? "")]))
            .Prepend(new Row(0, ["", .. names]));
    }

    private static IEnumerable<Record> Records(Func<TextReader> open, string origin)
    {
        Stack<Level> levels = [];
        string property = "";
        foreach (JsonToken token in new JsonTokens(origin).Read(open))
        {
            if (token.Type is JsonTokenType.PropertyName)
            {
                property = token.Text;
                continue;
            }

            if (token.Type is JsonTokenType.EndObject or JsonTokenType.EndArray)
            {
                if (levels.Pop() is { Prefix: "" } ended && (ended.Record.Fields.Count > 0 || levels.Count == 0))
                {
                    yield return ended.Record;
                }

                continue;
            }

            levels.TryPeek(out Level? around);
            bool isArray = token.Type is JsonTokenType.StartArray;
            if (!isArray && token.Type is not JsonTokenType.StartObject)
            {
                around?.Record.Fields.Add((around.Prefix + (around.IsArray ? $"{++around.Items}" : property), token.Text));
            }
            else if (around is null or { IsArray: true })
            {
                string path = around?.Path switch { null => "$", "" => "[]", var outer => outer.TrimEnd('.') };
                Record? parent = levels.Count > 1 && around!.Record.Path != "$" && !isArray ? around.Record : null;
                levels.Push(new Level(new Record(path, token.Line, parent), isArray, around is null ? "" : $"{path}.", ""));
            }
            else
            {
                levels.Push(new Level(around.Record, isArray, $"{around.Path}{property}.", $"{around.Prefix}{property}."));
            }
        }
    }

    private sealed record Record(string Path, int Line, Record? Parent)
    {
        public List<(string Name, string Text)> Fields { get; } = [];

        public IEnumerable<(string Name, string Text)> AllFields() => Parent?.AllFields().Concat(Fields) ?? Fields;
    }

    /// <summary>An open object or array. <c>Path</c> leads to it from the top, <c>Prefix</c> from its record.</summary>
    private sealed record Level(Record Record, bool IsArray, string Path, string Prefix)
    {
        public int Items { get; set; }
    }
}

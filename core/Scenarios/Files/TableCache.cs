using System.Collections.Immutable;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Files;

/// <summary>Fetches each table that a scenario names once, and keeps it to travel with the scenario.</summary>
internal sealed class TableCache(TableSource source)
{
    /// <summary>The keys that say where a table is and how its labels are spelt.</summary>
    public static readonly string[] Keys = ["file", "sheet", "encoding", "decimal", "rename"];

    private static readonly TextFormat Csv =
        new("table", Limits.TableBytes, "only the epimpc tool reads workbooks, so save the table as plain CSV");

    public ImmutableSortedDictionary<string, string> Tables { get; private set; } = ScenarioTables.None;

    /// <summary>Only the tables that came with a text, or those of a built-in scenario. No path is ever opened.</summary>
    public static TableSource Among(IReadOnlyDictionary<string, string> tables, string origin) => table =>
        tables.GetValueOrDefault(table.Key)
        ?? BuiltInScenarios.TablesOf(origin).GetValueOrDefault(table.Key)
        ?? throw new InputException($"{UserText.Quote(table.Key)} did not come with the scenario's text; "
            + "load the scenario from its file, or send the table under 'tables'");

    /// <summary>Files, by paths relative to a scenario's. The reader is given the whole path.</summary>
    public static TableSource Beside(string scenarioPath, TableSource reader)
    {
        // With a folder before it, no name is taken for an address or for standard input.
        string folder = Path.GetDirectoryName(scenarioPath) is [_, ..] named ? named : ".";
        return table => reader(table with { File = Path.Combine(folder, table.File) });
    }

    /// <summary>The reader of plain CSV files in Unicode.</summary>
    public static string ReadCsv(TableFile table)
    {
        if ((table.Sheet ?? table.Encoding ?? table.DecimalMark) is not null)
        {
            throw new InputException("only the epimpc tool reads 'sheet', 'encoding' and 'decimal'; save the table as plain CSV");
        }

        return File.Exists(table.File)
            ? Csv.Read(table.File).TrimStart('\uFEFF')
            : throw new InputException($"{UserText.Escape(table.File)}: no such file");
    }

    public CsvTable Open(Field entry)
    {
        string? mark = entry["decimal"]?.Choice("point", "comma");
        Field file = entry.Required("file");
        var table = new TableFile(file.Text(), entry["sheet"]?.Text(), entry["encoding"]?.Text(), mark);
        try
        {
            Tables = Tables.ContainsKey(table.Key) ? Tables : Tables.Add(table.Key, source(table));
        }
        catch (InputException error)
        {
            throw file.Error($"the table of {entry.Path} cannot be read: {error.Message}");
        }

        return Tables.Values.Sum(text => (long)text.Length) <= Limits.TableBytes
            ? new CsvTable(table.Key, Tables[table.Key])
            : throw file.Error($"the tables are larger than the limit of {Limits.TableBytes} bytes", isOverLimit: true);
    }
}

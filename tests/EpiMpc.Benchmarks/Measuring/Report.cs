using System.Globalization;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace EpiMpc.Benchmarks.Measuring;

/// <summary>Named sections of rows, printed as JSON or as tables with the same names.</summary>
internal sealed class Report
{
    private const int PageWidth = 130;
    private const string Gutter = "  ";

    private static readonly JsonSerializerOptions Format =
        new() { PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower, WriteIndented = true };

    private readonly JsonObject _sections = [];

    public void Add(string section, IEnumerable<object> rows)
    {
        foreach (object row in rows)
        {
            (_sections[section] ??= new JsonArray()).AsArray().Add(JsonSerializer.SerializeToNode(row, Format));
        }
    }

    public string Json() => _sections.ToJsonString(Format);

    public string Tables()
    {
        var text = new StringBuilder();
        foreach ((string section, JsonNode? rows) in _sections)
        {
            string[][] columns = [.. rows![0]!.AsObject().Select(field => Column(field.Key, rows.AsArray()))];
            text.AppendLine(CultureInfo.InvariantCulture, $"== {section}");

            // A table too wide for the page goes on below, under the same names.
            for (int next = 1; next < columns.Length;)
            {
                string[] lines = columns[0];
                do
                {
                    lines = [.. lines.Zip(columns[next++], (line, cell) => line + Gutter + cell)];
                }
                while (next < columns.Length && lines[0].Length + Gutter.Length + columns[next][0].Length <= PageWidth);

                text.AppendJoin('\n', lines.Select(line => line.TrimEnd())).Append("\n\n");
            }
        }

        return text.ToString().TrimEnd();
    }

    private static string[] Column(string name, JsonArray rows)
    {
        string[] cells = [name, .. rows.Select(row => Cell(name, row![name]))];
        int width = cells.Max(cell => cell.Length);
        bool isText = rows[0]![name]?.GetValueKind() == JsonValueKind.String;
        return [.. cells.Select(cell => isText ? cell.PadRight(width) : cell.PadLeft(width))];
    }

    private static string Cell(string name, JsonNode? value) => value?.GetValueKind() switch
    {
        null => "-",
        JsonValueKind.True => "yes",
        JsonValueKind.False => "no",
        JsonValueKind.Number => Number(name, value.GetValue<double>()),
        _ => value.ToString(),
    };

    // A timing is good to three digits at best; costs are there to be compared.
    private static string Number(string name, double value) => value.ToString(
        name.EndsWith("cost", StringComparison.Ordinal) ? "G9" : Math.Abs(value) >= 100 ? "N0" : "G3",
        CultureInfo.InvariantCulture);
}

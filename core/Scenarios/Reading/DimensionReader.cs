using System.Globalization;
using EpiMpc.Scenarios.Files;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Reads an entry of <c>dimensions</c>: a list of labels, a count, or a column of a table.</summary>
internal static class DimensionReader
{
    public static Dimension Read(Field entry, TableCache tableCache)
    {
        entry.CheckName();
        bool isInFile = entry.IsMapping && entry.WithKeys([.. TableCache.Keys, "column", "labels", "suffix"])["labels"] is null;
        if (entry.IsMapping && !isInFile)
        {
            entry.WithKeys("labels", "suffix");
        }

        List<string> labels = isInFile ? InFile(entry, tableCache) : Written(entry.IsMapping ? entry.Required("labels") : entry);
        if (labels.Count is 0 or > Limits.Labels)
        {
            throw entry.Error($"{entry.Path} needs from 1 to {Limits.Labels} labels", isOverLimit: labels.Count > 0);
        }

        return new Dimension(entry.Key, [.. labels]) { IsSuffix = entry.IsMapping && entry["suffix"]?.Boolean() == true };
    }

    private static List<string> Written(Field field)
    {
        if (field.Node is not YamlSequence)
        {
            return CsvTable.AsNumber(field.Scalar()) is >= 0 and double count && double.IsInteger(count)
                ? [.. Enumerable.Range(1, (int)Math.Min(count, Limits.Labels + 1)).Select(Label)]
                : throw field.Error($"{field.Path} must be a list of labels, a whole number or {{file, column}}");
        }

        HashSet<string> seen = [];
        return field.Items().ConvertAll(item => seen.Add(item.Text())
            ? Checked(item.Text(), cause => item.Error(cause))
            : throw item.Error($"{field.Path} has the label {UserText.Quote(item.Text())} twice"));

        static string Label(int number) => number.ToString(CultureInfo.InvariantCulture);
    }

    private static List<string> InFile(Field entry, TableCache tableCache)
    {
        CsvTable table = tableCache.Open(entry);
        Dictionary<string, string> renamed = LabelColumns.Renamed(entry);
        return
        [
            .. table.Select([entry["column"]?.Text() ?? entry.Key], "")
                .Select(row => Checked(renamed.GetValueOrDefault(row[0], row[0]), cause => table.Error(row.Line, cause)))
                .Distinct().Take(Limits.Labels + 1),
        ];
    }

    private static string Checked(string label, Func<string, Exception> error) =>
        label.Length is > 0 and <= Limits.NameLength && !label.Contains('"') && UserText.Escape(label) == label
            ? label
            : throw error($"a label must be 1 to {Limits.NameLength} visible characters without a double quote, "
                + $"not {UserText.Quote(label)}");
}

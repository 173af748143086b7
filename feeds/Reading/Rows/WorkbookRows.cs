using System.Globalization;
using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;
using ExcelDataReader;

namespace EpiMpc.Feeds.Reading.Rows;

/// <summary>The sheets of an Excel workbook, with dates and numbers spelled so that they can be read in one way only.</summary>
internal static class WorkbookRows
{
    public static Sheet[] Sheets(Stream bytes, string origin)
    {
        using IExcelDataReader book = Open(bytes, origin);
        List<Sheet> sheets = [];
        do
        {
            sheets.Add(new Sheet($"{origin}[{book.Name}]", book.Name ?? "", Read(bytes, origin, sheets.Count)));
        }
        while (Guarded(book.NextResult, origin));

        return [.. sheets];
    }

    private static IEnumerable<Row> Read(Stream bytes, string origin, int sheet)
    {
        using IExcelDataReader book = Open(bytes, origin);
        for (int skipped = 0; skipped < sheet; skipped++)
        {
            Guarded(book.NextResult, origin);
        }

        for (int line = 1; Guarded(book.Read, origin); line++)
        {
            yield return new Row(line, [.. Enumerable.Range(0, book.FieldCount).Select(column => book.GetValue(column) switch
            {
                DateTime date => date.AddSeconds(1).ToString("yyyy-MM-dd", CultureInfo.InvariantCulture),
                double number => NumberText.Unmistakable(number.ToString(CultureInfo.InvariantCulture)),
                var other => CellText.Clean(Convert.ToString(other, CultureInfo.InvariantCulture) ?? ""),
            })]);
        }
    }

    private static IExcelDataReader Open(Stream bytes, string origin)
    {
        bytes.Position = 0;
        return Guarded(() => ExcelReaderFactory.CreateReader(bytes, new ExcelReaderConfiguration { LeaveOpen = true }), origin);
    }

    // The library lets through whatever its zip, XML and number parsers throw.
    private static T Guarded<T>(Func<T> step, string origin)
    {
        try
        {
            return step();
        }
        catch (Exception exception) when (exception is not OutOfMemoryException)
        {
            throw new ReadException(origin, 0, $"the workbook cannot be read: {exception.Message}");
        }
    }
}

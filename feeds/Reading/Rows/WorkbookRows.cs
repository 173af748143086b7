using System.Buffers.Binary;
using System.Globalization;
using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;
using ExcelDataReader;

namespace EpiMpc.Feeds.Reading.Rows;

/// <summary>The sheets of an Excel workbook, with dates and numbers spelled so that they can be read in one way only.</summary>
internal static class WorkbookRows
{
    // Every cell of a sheet's span is visited, so one cell in the far corner of the grid would cost billions.
    private const int FreeCells = 1 << 25;
    private const int MostCellsPerByte = 64;

    public static Sheet[] Sheets(Stream bytes, string origin)
    {
        bool countsFrom1904 = false;
        if (Packing.IsZip(bytes))
        {
            bytes = Guarded(() => WorkbookEpoch.Respell(bytes, out countsFrom1904), origin);
        }
        else if (!HasSoundHeader(bytes))
        {
            throw new ReadException(origin, 0, "the workbook cannot be read: its header is damaged");
        }

        using IExcelDataReader book = Open(bytes, origin);
        List<Sheet> sheets = [];
        do
        {
            string name = book.Name ?? "";
            IEnumerable<Row> rows = Read(bytes, origin, sheets.Count);
            sheets.Add(new Sheet($"{origin}[{name}]", name, rows) { CountsFrom1904 = countsFrom1904 });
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

        if (book.FieldCount > Decoding.GridColumns || book.RowCount > Decoding.GridRows
            || (long)book.FieldCount * book.RowCount > FreeCells + (MostCellsPerByte * bytes.Length))
        {
            throw new ReadException(origin, 0, $"the sheet {UserText.Quote(book.Name ?? "")} spans {book.RowCount} rows and "
                + $"{book.FieldCount} columns; clear any stray cell far from the table, or save it as CSV");
        }

        Func<string[]> cells = () => Cells(book);
        for (int line = 1; Guarded(book.Read, origin); line++)
        {
            yield return new Row(line, Guarded(cells, origin));
        }
    }

    private static string[] Cells(IExcelDataReader book)
    {
        int width = book.FieldCount;
        int first = 0;
        while (first < width && book.IsDBNull(first))
        {
            first++;
        }

        return first == width ? [] : [.. Enumerable.Range(0, width).Select(column => book.GetValue(column) switch
        {
            DateTime date => date.AddSeconds(1).ToString("yyyy-MM-dd", CultureInfo.InvariantCulture),
            double number => NumberText.Unmistakable(number.ToString(CultureInfo.InvariantCulture)),
            var other => CellText.Clean(Convert.ToString(other, CultureInfo.InvariantCulture) ?? ""),
        })];
    }

    /// <summary>The library allocates by the sizes in the header of an xls file, which are in [MS-CFB] 2.2.</summary>
    private static bool HasSoundHeader(Stream bytes)
    {
        const int HeaderBytes = 512;
        const int SectorShift = 30;
        const int MiniSectorShift = 32;
        const int DifatSectors = 72;
        byte[] header = Streams.Head(bytes, HeaderBytes);
        return header.Length == HeaderBytes
            && BinaryPrimitives.ReadUInt16LittleEndian(header.AsSpan(SectorShift)) is 9 or 12
            && BinaryPrimitives.ReadUInt16LittleEndian(header.AsSpan(MiniSectorShift)) == 6
            && BinaryPrimitives.ReadUInt32LittleEndian(header.AsSpan(DifatSectors)) <= bytes.Length / HeaderBytes;
    }

    private static IExcelDataReader Open(Stream bytes, string origin)
    {
        bytes.Position = 0;
        return Guarded(() => ExcelReaderFactory.CreateReader(bytes, new ExcelReaderConfiguration { LeaveOpen = true }), origin);
    }

    private static T Guarded<T>(Func<T> step, string origin) => Decoding.Guarded(step, origin, "workbook");
}

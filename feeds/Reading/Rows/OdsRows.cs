using System.IO.Compression;
using System.Text;
using System.Xml;
using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Reading.Rows;

/// <summary>
/// The sheets of an OpenDocument spreadsheet, zipped or flat. Equal neighbours are stored once with a count, and blank ones
/// run to the edge of the grid, so blanks are spelled out only where a value follows them.
/// </summary>
internal sealed class OdsRows(Stream bytes, string origin)
{
    public const string ContentFile = "content.xml";
    private const string OfficeSpace = "urn:oasis:names:tc:opendocument:xmlns:office:1.0";
    private const string TableSpace = "urn:oasis:names:tc:opendocument:xmlns:table:1.0";
    private const string TextSpace = "urn:oasis:names:tc:opendocument:xmlns:text:1.0";
    private const string CalcSpace = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0";

    // Real sheets repeat far fewer filled cells than this, and a few bytes can ask for billions.
    private const int MostRepeatedCells = 1 << 23;

    public Sheet[] Sheets()
    {
        using XmlReader xml = Guarded(Open);
        return Guarded(() =>
        {
            List<Sheet> sheets = [];
            bool isSpreadsheet = false;
            bool countsFrom1904 = false;
            while (xml.Read())
            {
                isSpreadsheet |= Is(xml, OfficeSpace, "spreadsheet");
                countsFrom1904 |= Is(xml, TableSpace, "null-date")
                    && xml.GetAttribute("date-value", TableSpace) is ['1', '9', '0', '4', ..];
                if (isSpreadsheet && Is(xml, TableSpace, "table"))
                {
                    string name = xml.GetAttribute("name", TableSpace) ?? "";
                    sheets.Add(new Sheet($"{origin}[{name}]", name, Read(sheets.Count)) { CountsFrom1904 = countsFrom1904 });
                }
            }

            return sheets.Count > 0 ? sheets.ToArray() : throw new XmlException("it holds no spreadsheet");
        });
    }

    private static bool Is(XmlReader xml, string space, string name) =>
        xml.NodeType == XmlNodeType.Element && xml.LocalName == name && xml.NamespaceURI == space;

    /// <summary>Moves to the next node inside the element that started at a depth.</summary>
    private static bool ReadInside(XmlReader xml, int depth) =>
        !(xml.Depth == depth && xml.IsEmptyElement) && xml.Read() && xml.Depth > depth;

    private static void ReadToEnd(XmlReader xml)
    {
        int depth = xml.Depth;
        while (ReadInside(xml, depth))
        {
        }
    }

    private static long Repeats(XmlReader xml, string attribute) => xml.GetAttribute(attribute, TableSpace) switch
    {
        null => 1,
        var text when int.TryParse(text, out int count) && count > 0 => count,
        var text => throw new XmlException($"{attribute} is {UserText.Quote(text)}"),
    };

    /// <summary>Null at the end of the table.</summary>
    private static (string[] Cells, long Repeats)? NextRow(XmlReader xml, int tableDepth)
    {
        while (ReadInside(xml, tableDepth))
        {
            if (Is(xml, TableSpace, "table-row"))
            {
                long repeats = Repeats(xml, "number-rows-repeated");
                return (Cells(xml), repeats);
            }

            if (Is(xml, TableSpace, "shapes"))
            {
                ReadToEnd(xml);
            }
        }

        return null;
    }

    private static string[] Cells(XmlReader xml)
    {
        List<string> cells = [];
        long column = 0;
        int depth = xml.Depth;
        while (ReadInside(xml, depth))
        {
            if (!Is(xml, TableSpace, "table-cell") && !Is(xml, TableSpace, "covered-table-cell"))
            {
                continue;
            }

            long end = column + Repeats(xml, "number-columns-repeated");
            if (Value(xml) is { Length: > 0 } value)
            {
                if (end > Decoding.GridColumns)
                {
                    throw new XmlException($"a row has over {Decoding.GridColumns} columns");
                }

                cells.AddRange(Enumerable.Repeat("", (int)column - cells.Count));
                cells.AddRange(Enumerable.Repeat(value, (int)(end - column)));
            }

            column = end;
        }

        return [.. cells];
    }

    /// <summary>The value as stored, whatever its display format.</summary>
    private static string Value(XmlReader xml)
    {
        bool isError = xml.GetAttribute("value-type", CalcSpace) == "error";
        string? stored = xml.GetAttribute("value-type", OfficeSpace) switch
        {
            _ when isError => null,
            "float" or "percentage" or "currency" when xml.GetAttribute("value", OfficeSpace) is { } number =>
                NumberText.Unmistakable(number),
            "date" => xml.GetAttribute("date-value", OfficeSpace)?.Split('T')[0],
            "boolean" => xml.GetAttribute("boolean-value", OfficeSpace),
            _ => xml.GetAttribute("string-value", OfficeSpace),
        };
        string shown = Text(xml);
        return CellText.Clean(stored ?? shown);
    }

    private static string Text(XmlReader xml)
    {
        var text = new StringBuilder();
        int depth = xml.Depth;
        while (ReadInside(xml, depth))
        {
            if (xml.NodeType != XmlNodeType.Element)
            {
                bool isWords = xml.NodeType is not (XmlNodeType.Comment or XmlNodeType.ProcessingInstruction);
                text.Append(isWords && xml.Depth > depth + 1 ? xml.Value : "");
            }
            else if (xml.NamespaceURI != TextSpace)
            {
                // A comment or a drawing is no part of the value.
                ReadToEnd(xml);
            }
            else if (xml.LocalName is "p" or "s" or "tab" or "line-break")
            {
                text.Append(' ');
            }
        }

        return text.ToString();
    }

    private IEnumerable<Row> Read(int sheet)
    {
        using XmlReader xml = Guarded(Open);
        for (int passed = 0; passed <= sheet; passed++)
        {
            Guarded(() => xml.ReadToFollowing("table", TableSpace));
        }

        int depth = xml.Depth;
        int line = 0;
        long reached = 0;
        long repeatedCells = 0;
        while (Guarded(() => NextRow(xml, depth)) is var (cells, repeats))
        {
            reached += repeats;
            if (cells.Length == 0)
            {
                continue;
            }

            // A cell that was repeated across is the same string as its neighbour.
            repeatedCells += cells.Skip(1).Where((cell, i) => cell.Length > 0 && ReferenceEquals(cell, cells[i])).Count();
            repeatedCells += (repeats - 1) * cells.Length;
            if (reached > Decoding.GridRows || repeatedCells > MostRepeatedCells)
            {
                throw new ReadException(origin, line + 1, "the workbook repeats more rows or cells than a sheet can hold");
            }

            while (line < reached)
            {
                line++;
                yield return new Row(line, line > reached - repeats ? cells : []);
            }
        }
    }

    private XmlReader Open()
    {
        if (!Packing.IsZip(bytes))
        {
            return XmlReader.Create(bytes);
        }

        Stream content = new ZipArchive(bytes, ZipArchiveMode.Read, leaveOpen: true).GetEntry(ContentFile)!.Open();
        return XmlReader.Create(content, new XmlReaderSettings { CloseInput = true });
    }

    private T Guarded<T>(Func<T> step) => Decoding.Guarded(step, origin, "workbook");
}

using CsvHelper;
using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Reading.Rows;

/// <summary>Splits text into rows, with the separator that makes the most sense of it.</summary>
internal static class DelimitedRows
{
    private const int SampleRows = 100;
    private const int LongestRecord = 1 << 22;

    public static Sheet Sheet(Func<TextReader> open, string origin)
    {
        // A separator that cuts through numbers and dates leaves fewer of them whole than the true one.
        (char separator, Row[] sample) = "\t;|,".Select(each => (Separator: each, Sample: Sample(each)))
            .MaxBy(each => Score(each.Sample));
        Row[] data = [.. sample.Where(row => row.Cells.Any(CellText.IsData))];
        if (separator == ',' && sample.Any(row => row.Cells.Length == 1)
            && data.All(row => NumberText.IsNumber(string.Join(',', row.Cells)))
            && !sample.TakeWhile(row => row.Line < data[0].Line).Any(row => row.Cells.Length > 1))
        {
            // One column, of numbers with commas in them.
            separator = '\t';
        }
        else if (data.Length <= sample.Length / 2
            && Sample(' ').Count(row => row.Cells.Length > 1 && row.Cells.Any(CellText.IsData)) > 2 * data.Length)
        {
            separator = ' ';
        }

        return new Sheet(origin, "", Read(open, origin, separator, isStrict: true)) { Separator = separator };

        Row[] Sample(char each) =>
            [.. Read(open, origin, each, isStrict: false).Where(row => row.Width > 0 && !row.IsComment).Take(SampleRows)];
    }

    /// <summary>Without any number or date, as in headings alone, the separator that gives the most equal columns wins.</summary>
    private static (int DataCells, int Columns) Score(Row[] sample)
    {
        int dataCells = sample.Where(row => row.Cells.Length > 1).Sum(row => row.Cells.Count(CellText.IsData));
        bool isRectangular = sample.DistinctBy(row => row.Cells.Length).Count() == 1;
        return (dataCells, dataCells == 0 && isRectangular && sample[0].Cells.Length > 1 ? sample[0].Cells.Length : 0);
    }

    private static IEnumerable<Row> Read(Func<TextReader> open, string origin, char separator, bool isStrict)
    {
        CsvMalformedReason? fault = null;
        var options = new CsvReaderOptions
        {
            Separator = separator,
            HasHeader = false,
            TrimWhitespace = separator != ' ',
            WhitespaceCharacters = separator == ' ' ? "\t" : " ",
            TrackLineNumbers = true,
            MaxRecordSize = LongestRecord,
            OnMalformedRecord = record => fault = record.Reason,
        };
        using TextReader text = open();
        using var csv = CsvReader.Create(text, options, leaveOpen: true);
        for (int line = 0; Next(line); fault = null)
        {
            line = (int)csv.LineNumber;
            string[] cells = new string[csv.FieldCount];
            for (int i = 0; i < cells.Length; i++)
            {
                cells[i] = CellText.Clean(csv.GetString(i));
            }

            // A stray quote is harmless unless it swallows the rows after it.
            if (isStrict && fault is not null
                && (fault is CsvMalformedReason.UnterminatedQuote || cells.Any(cell => cell.AsSpan().ContainsAny('\n', '\r'))))
            {
                throw new ReadException(origin, line, "a quote opens on this line and is not closed");
            }

            yield return new Row(line, separator == ' ' ? Array.FindAll(cells, cell => cell.Length > 0) : cells);
        }

        bool Next(int line)
        {
            try
            {
                return csv.Read();
            }
            catch (CsvFormatException)
            {
                return isStrict ? throw new ReadException(origin, line + 1, "a row is over 4 MB; is a quote open?") : false;
            }
        }
    }
}

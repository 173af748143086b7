using EpiMpc.Scenarios.Indices;

namespace EpiMpc.Scenarios.Files;

/// <summary>Reads a matrix whose rows are the first index. Headings, where it has them, decide the order.</summary>
internal sealed class MatrixReader(CsvTable table, IReadOnlyList<IndexVariable> indices, LabelColumns labels)
{
    private readonly int _height = indices[0].Dimension.Count;
    private readonly int _width = indices[1].Dimension.Count;
    private int _cells;

    private string Shape => $"the matrix needs {Wording.Count(_height, "row")} ({indices[0].Name}) "
        + $"of {Wording.Count(_width, "number")} ({indices[1].Name})";

    public TableValues Read()
    {
        int margin = Margin();

        // A row of one cell that is no number is a title or a note.
        IEnumerable<TableRow> rows = table.Rows()
            .Where(row => row.Cells.Length > margin)
            .Select(row => margin == 0 ? row : row with { Cells = row.Cells[margin..] })
            .Where(row => row.Cells.Length > 1 || _width == 1 || IsNumber(row[0]));
        SparseRow[] all = [.. rows.Select(WithoutZeros)];
        if (all.Length == 0)
        {
            throw table.Error(0, $"the table has no rows of numbers with commas between them; {Shape}");
        }

        TableRow top = rows.First();
        bool hasHeader = IsHeader(top, all.Length);
        SparseRow[] body = hasHeader ? all[1..] : all;
        bool hasRowLabels = HasRowLabels(body, hasHeader);
        int[] columnOf = hasHeader ? ColumnOrder(top, hasRowLabels ? body[0].Width : null) : [.. Enumerable.Range(0, _width)];
        int[] rowOf = hasRowLabels ? Order(0, [.. body.Select(row => (row.First, row.Line))]) : [.. Enumerable.Range(0, _height)];
        int labelCells = hasRowLabels ? 1 : 0;
        if (Array.Find(body, row => row.Width != _width + labelCells) is { } ragged)
        {
            throw table.Error(ragged.Line, $"this row has {Wording.Count(ragged.Width - labelCells, "value")}, but {Shape}");
        }

        if (body.Length != _height)
        {
            throw table.Error(all[^1].Line, $"the table ends after {Wording.Count(body.Length, "row")}, but {Shape}");
        }

        // A square matrix with one set of headings has the same order along its other side.
        if (indices[0].Dimension == indices[1].Dimension && hasHeader != hasRowLabels)
        {
            rowOf = hasHeader ? columnOf : rowOf;
            columnOf = rowOf;
        }

        Dictionary<int, double> values = [];
        foreach ((int i, SparseRow row) in body.Index())
        {
            for (int k = 0; k < row.Cells.Length; k++)
            {
                int j = row.Columns[k] - labelCells;
                double value = j < 0 ? 0 : table.Number(row.Cells[k], row.Line, margin + row.Columns[k]);
                if (value != 0)
                {
                    values[(rowOf[i] * _width) + columnOf[j]] = value;
                }
            }
        }

        return new TableValues(values, Default: 0);
    }

    private static bool IsNumber(string cell) => CsvTable.AsNumber(cell) is not null;

    private SparseRow WithoutZeros(TableRow row)
    {
        List<int> columns = [];
        for (int column = 0; column < row.Cells.Length; column++)
        {
            if (row.Cells[column] is not ("0" or "0.0"))
            {
                columns.Add(column);
            }
        }

        _cells += columns.Count;
        return _cells <= Limits.MatrixEntries
            ? new SparseRow(row.Line, row.Cells.Length, row[0], [.. columns], [.. columns.Select(column => row[column])])
            : throw table.Error(row.Line, $"the matrix has more than the limit of {Limits.MatrixEntries} entries that are not 0");
    }

    /// <summary>How many empty columns stand to the left of the matrix, as they often do in a workbook.</summary>
    private int Margin()
    {
        int? margin = null;
        foreach (TableRow row in table.Rows().TakeWhile(_ => margin != 0))
        {
            int blanks = Array.FindIndex(row.Cells, cell => cell.Length > 0);
            bool isTitle = blanks == row.Cells.Length - 1 && !IsNumber(row[blanks]);
            margin = isTitle ? margin : Math.Min(blanks, margin ?? blanks);
        }

        return margin ?? 0;
    }

    private bool IsRowLabel(string cell) => labels.Find(0, cell) >= 0;

    private bool IsColumnLabel(string cell) => labels.Find(1, cell) >= 0;

    // Labels may be numbers, and a mistyped number is text, so the count of the rows helps to decide.
    private bool IsHeader(TableRow top, int rowCount)
    {
        string[] rest = top.Cells[1..];
        if (rowCount == _height && top.Cells.Any(IsNumber) && !rest.All(IsColumnLabel))
        {
            return false;
        }

        bool hasBlankCorner = top[0].Length == 0;
        bool hasWords = rest.Any(cell => cell.Length > 0 && !IsNumber(cell));
        bool hasCaptionInCorner = !IsNumber(top[0]) && !IsRowLabel(top[0]) && rest.All(IsColumnLabel);
        bool isExtraRowOfLabels = rowCount == _height + 1 && top.Cells.TakeLast(_width).All(IsColumnLabel);
        return hasBlankCorner || hasWords || hasCaptionInCorner || isExtraRowOfLabels;
    }

    private bool HasRowLabels(SparseRow[] body, bool hasHeader)
    {
        if (body is not [var first, ..])
        {
            return false;
        }

        bool hasExtraCell = first.Width == _width + 1;
        if (IsNumber(first.First))
        {
            return hasExtraCell && (hasHeader ? IsRowLabel(first.First) : body.All(row => IsRowLabel(row.First)));
        }

        return hasExtraCell || IsRowLabel(first.First) || !body.Any(row => IsNumber(row.First));
    }

    // The corner above the rows' labels may be left out, as R leaves it.
    private int[] ColumnOrder(TableRow header, int? labelledRowWidth)
    {
        bool hasCorner = header.Cells.Length == _width + 1 || header[0].Length == 0
            || (!IsColumnLabel(header[0]) && header.Cells.Length >= labelledRowWidth);
        return Order(1, [.. header.Cells.Skip(hasCorner ? 1 : 0).Select(cell => (cell, header.Line))]);
    }

    /// <summary>The position of each heading along an index, which must have every label once.</summary>
    private int[] Order(int index, (string Label, int Line)[] headings)
    {
        HashSet<int> seen = [];
        List<int> positions = [];
        foreach ((string label, int line) in headings)
        {
            positions.Add(labels.PositionOf(index, label, table, line));
            if (!seen.Add(positions[^1]))
            {
                throw table.Error(line, $"the heading {UserText.Quote(label)} is repeated");
            }
        }

        if (indices[index].Dimension.Labels.Where((_, position) => !seen.Contains(position)).FirstOrDefault() is { } missing)
        {
            throw table.Error(headings[^1].Line, $"the matrix has no {(index == 0 ? "row" : "column")} "
                + $"for {indices[index].Name} {UserText.Quote(missing)}");
        }

        return [.. positions];
    }

    /// <summary>A row with its first cell, and the columns and texts of the cells that are not plainly 0.</summary>
    private sealed record SparseRow(int Line, int Width, string First, int[] Columns, string[] Cells);
}

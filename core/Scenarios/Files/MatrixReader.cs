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
        // A row of one cell that is no number is a title or a note.
        IEnumerable<TableRow> rows = table.Rows().Where(row => row.Cells.Length > 1 || _width == 1 || IsNumber(row[0]));
        SparseRow[] outline = [.. rows.Select(WithoutZeros)];
        if (outline.Length == 0)
        {
            throw table.Error(0, $"the table has no rows of numbers with commas between them; {Shape}");
        }

        TableRow top = rows.First();
        bool hasHeader = top[0].Length == 0 || top.Cells.Skip(1).Any(cell => cell.Length > 0 && !IsNumber(cell))
            || (!IsNumber(top[0]) && labels.Find(0, top[0]) < 0 && top.Cells.Skip(1).All(cell => labels.Find(1, cell) >= 0))
            || (outline.Length == _height + 1 && top.Cells.TakeLast(_width).All(cell => labels.Find(1, cell) >= 0));
        SparseRow[] body = outline[(hasHeader ? 1 : 0)..];
        bool hasRowLabels = body.Length > 0 && (!IsNumber(body[0].First)
            || (body[0].Width == _width + 1 && body.All(row => labels.Find(0, row.First) >= 0)));
        int skipped = hasRowLabels ? 1 : 0;
        if (Array.Find(body, row => row.Width != _width + skipped) is { Line: > 0 } ragged)
        {
            throw table.Error(ragged.Line, $"this row has {Wording.Count(ragged.Width - skipped, "value")}, but {Shape}");
        }

        if (body.Length != _height)
        {
            throw table.Error(outline[^1].Line, $"the table ends after {Wording.Count(body.Length, "row")}, but {Shape}");
        }

        int[] columnOf = hasHeader ? Columns(top) : [.. Enumerable.Range(0, _width)];
        int[] rowOf = hasRowLabels ? Order(0, body.Select(row => (row.First, row.Line))) : [.. Enumerable.Range(0, _height)];

        // A square matrix with one set of headings has the same order along its other side.
        if (indices[0].Dimension == indices[1].Dimension && hasHeader != hasRowLabels)
        {
            rowOf = hasHeader ? columnOf : rowOf;
            columnOf = rowOf;
        }

        Dictionary<int, double> values = [];
        for (int i = 0; i < body.Length; i++)
        {
            var kept = new TableRow(body[i].Line, body[i].Cells);
            for (int k = 0; k < kept.Cells.Length; k++)
            {
                if (body[i].Columns[k] - skipped is >= 0 and int j && table.Number(kept, k) is not 0 and var value)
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

    // The corner above the rows' labels may be left out, as R leaves it.
    private int[] Columns(TableRow header) => header.Cells.Length - _width is 0 or 1
        ? Order(1, header.Cells.TakeLast(_width).Select(cell => (cell, header.Line)))
        : throw table.Error(header.Line, $"the header has {Wording.Count(header.Cells.Length, "cell")}, but {Shape}");

    private int[] Order(int index, IEnumerable<(string Label, int Line)> headings)
    {
        HashSet<int> seen = [];
        return [.. headings.Select(PositionOf)];

        int PositionOf((string Label, int Line) heading) =>
            labels.PositionOf(index, heading.Label, table, heading.Line) is var position && seen.Add(position)
                ? position
                : throw table.Error(heading.Line, $"the heading {UserText.Quote(heading.Label)} is repeated");
    }

    /// <summary>A row with its first cell, and the columns and texts of the cells that are not plainly 0.</summary>
    private sealed record SparseRow(int Line, int Width, string First, int[] Columns, string[] Cells);
}

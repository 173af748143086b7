using EpiMpc.Feeds.Reading.Cells;
using Parquet;
using Parquet.Schema;

namespace EpiMpc.Feeds.Reading.Rows;

/// <summary>The rows of a Parquet file, a group at a time. Nested names are joined with dots; lists are left out.</summary>
internal sealed class ParquetRows
{
    private readonly string _origin;
    private readonly ParquetReader _reader;
    private readonly DataField[] _fields;

    // A sheet is read from its start more than once, and most files have one group.
    private (int Index, int Rows, Func<int, string>[] Columns)? _group;

    private ParquetRows(Stream bytes, string origin)
    {
        _origin = origin;
        ParquetLayout.Check(bytes);
        _reader = Task.Run(() => ParquetReader.CreateAsync(bytes, new ParquetOptions { TreatByteArrayAsString = true }))
            .GetAwaiter().GetResult();
        _fields = Array.FindAll(_reader.Schema.GetDataFields(), field => field.MaxRepetitionLevel == 0);
    }

    public static Sheet Sheet(Stream bytes, string origin) =>
        new(origin, "", Guarded(() => new ParquetRows(bytes, origin), origin).Read()) { IsKeyed = true, HasNames = true };

    private static T Guarded<T>(Func<T> step, string origin) => Decoding.Guarded(step, origin, "Parquet file");

    private IEnumerable<Row> Read()
    {
        yield return new Row(0, Array.ConvertAll(_fields, field => CellText.Clean(string.Join('.', field.Path.ToList()))));
        int line = 0;
        for (int index = 0; index < _reader.RowGroupCount; index++)
        {
            if (_group?.Index != index)
            {
                _group = Guarded(() => Decode(index), _origin);
            }

            (_, int rows, Func<int, string>[] columns) = _group.Value;
            for (int row = 0; row < rows; row++)
            {
                string[] cells = new string[columns.Length];
                for (int column = 0; column < cells.Length; column++)
                {
                    cells[column] = columns[column](row);
                }

                line++;
                yield return new Row(line, cells);
            }
        }
    }

    private (int Index, int Rows, Func<int, string>[] Columns) Decode(int index)
    {
        using ParquetRowGroupReader group = _reader.OpenRowGroupReader(index);
        int rows = (int)group.RowCount;
        return (index, rows, rows == 0 ? [] : Array.ConvertAll(_fields, field => ParquetCells.Read(group, field)));
    }
}

using System.Globalization;
using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Rows;

namespace EpiMpc.Feeds.Reading.Layout;

/// <summary>
/// A sheet whose header has been found among its titles and notes. Without one, columns are named 1, 2 and so on.
/// </summary>
internal sealed class Table
{
    private const int SampleRows = 300;

    private readonly int _skipped;

    public Table(Sheet sheet, string[] wanted)
    {
        Sheet = sheet;
        Row[] top = [.. sheet.Rows.Where(row => row.Width > 0).Take(SampleRows)];
        int[] data = [.. Enumerable.Range(0, top.Length).Where(i => !top[i].IsComment && HasData(top[i]))];
        int width = data.CountBy(i => top[i].Width).OrderBy(each => (-each.Value, -each.Key)).FirstOrDefault().Key;
        int first = data.FirstOrDefault(i => top[i].Width >= width);
        int header = sheet.IsKeyed && top.Length > 0 ? 0 : FindHeader(top, data, width, wanted) ?? FirstIfItHeads();
        int FirstIfItHeads() =>
            data.Length > 1 && Heads(top[first], top[data.FirstOrDefault(i => i > first, first)]) ? first : -1;

        // Titles are narrower than the data, but so are rows that end in missing values.
        _skipped = header >= 0 ? header + 1 : data.FirstOrDefault(i => i == first || CellText.IsData(top[i][0]));
        Sample = [.. top.Skip(_skipped).Where(row => !row.IsComment)];
        IsSampleWhole = top.Length < SampleRows;
        HasHeader = header >= 0;
        HeaderLine = HasHeader ? top[header].Line : 0;
        HeaderCells = HasHeader ? top[header].Cells.Length : 0;
        Names = HasHeader
            ? [.. top[header].Cells[..top[header].Width].Select((name, i) => i == 0 ? name.TrimStart('#', ' ') : name)]
            : [.. Enumerable.Range(1, width).Select(number => number.ToString(CultureInfo.InvariantCulture))];

        // R's write.table gives the row names no heading.
        if (sheet.Separator != ',' && width == Names.Length + 1 && Sample is [{ Cells: ["1", ..] }, { Cells: ["2", ..] }, ..])
        {
            Names = ["", .. Names];
        }
    }

    public Sheet Sheet { get; }

    public string[] Names { get; }

    public bool HasHeader { get; }

    public int HeaderLine { get; }

    /// <summary>Blank ones at its end included.</summary>
    public int HeaderCells { get; }

    /// <summary>The first rows of <see cref="Body"/>.</summary>
    public Row[] Sample { get; }

    public bool IsSampleWhole { get; }

    public IEnumerable<int> Columns => Enumerable.Range(0, Names.Length);

    /// <summary>The rows under the header that are not blank.</summary>
    public IEnumerable<Row> Body => Sheet.Rows.Where(row => row.Width > 0).Skip(_skipped);

    /// <summary>
    /// The columns with this name; failing that, with this name in another case; failing that, at this position.
    /// </summary>
    public int[] Matching(string name)
    {
        if (Columns.Where(i => Names[i] == name).ToArray() is [_, ..] exact)
        {
            return exact;
        }

        if (Columns.Where(i => Loose(Names[i]) == Loose(name)).ToArray() is [_, ..] loose)
        {
            return loose;
        }

        return int.TryParse(name, out int position) && position >= 1 && position <= Names.Length ? [position - 1] : [];
    }

    public int Column(string name, string option, Warnings warnings) => Matching(name) switch
    {
        [var only] => only,
        [] => throw warnings.Error(
            HeaderLine, $"{option}: there is no column {UserText.Quote(name)}{Hint(name)}{warnings.ColumnHint}"),
        var several =>
            throw warnings.Error(HeaderLine, $"{several.Length} columns are named {UserText.Quote(name)}; give {option} "
            + $"a position: {string.Join(" or ", several.Select(column => column + 1))}"),
    };

    public string List(IEnumerable<int> columns) => Warnings.List(columns.Select(column => UserText.Quote(Names[column])), 30);

    /// <summary>The first cells of a column that are not missing.</summary>
    public string[] FirstCells(int column) =>
        [.. Sample.Select(row => row[column]).Where(cell => !NumberText.IsMissing(cell)).Take(40)];

    /// <summary>Whether most of the first cells of a column that are not missing pass a test.</summary>
    public bool Mostly(int column, Func<string, bool> test)
    {
        string[] cells = FirstCells(column);
        return cells.Length > 0 && 2 * cells.Count(test) >= cells.Length;
    }

    /// <summary>The columns whose headings are times, if there are enough of them to make the table wide.</summary>
    public static int[] TimeHeadings(string[] names)
    {
        int[] dates = [.. Enumerable.Range(0, names.Length).Where(i => DateText.IsTime(names[i]))];

        // Years, Excel serials, yyyyww and yyyymmdd.
        int[] numbers = [.. Enumerable.Range(0, names.Length).Where(i => int.TryParse(names[i], out int number)
            && number is (>= 1800 and <= 2100) or (>= 36526 and <= 55000)
                or (>= 190001 and <= 210053) or (> 19000100 and < 21000000))];
        long[] steps = [.. numbers.Zip(numbers.Skip(1), (a, b) =>
            long.Parse(names[b], CultureInfo.InvariantCulture) - long.Parse(names[a], CultureInfo.InvariantCulture))];
        if (dates.Length >= 2)
        {
            return dates;
        }

        return numbers.Length >= 3 && 2 * steps.Count(step => Math.Abs(step) is 1 or 7) > steps.Length ? numbers : [];
    }

    /// <summary>Beside others, a cell such as <c>&lt;5</c> may head a band of ages. Alone, it is a suppressed value.</summary>
    private static bool HasData(Row row) => row.Cells.Any(CellText.IsData) || (row.Width == 1 && MarkedText.IsFigure(row[0]));

    private static string Loose(string name) =>
        string.Concat(name.Where(letter => !char.IsWhiteSpace(letter))).ToUpperInvariant();

    /// <summary>The first row of words, as wide as the data, that has data and not another such row under it.</summary>
    private static int? FindHeader(Row[] top, int[] data, int width, string[] wanted)
    {
        int[] candidates = [.. Enumerable.Range(0, top.Length).Where(i => !HasData(top[i])
            && top[i].Width >= width - (top[i].Width > 1 ? 1 : 0) && 2 * Filled(i) >= width
            && !IsAllMissing(i) && !IsUndatedCase(i))];
        int[] named = Array.FindAll(candidates, i => wanted.Length > 0 && wanted.All(top[i].Cells.Contains));
        int[] plain = Array.FindAll(candidates, i => !top[i].IsComment);
        foreach (int i in named.Concat(plain).Concat(candidates.Except(plain).Reverse()))
        {
            int next = plain.FirstOrDefault(other => other > i && Filled(other) >= Filled(i), top.Length);
            int under = data.Count(row => row > i && row < next);
            int above = data.Count(row => row < i && top[row].Width >= width);
            bool hasOtherHeader = data.Where(row => row > i).Take(2).ToArray() is [var a, var b] && top[i].Width < top[a].Width
                && Heads(top[a], top[b]);
            if (named.Contains(i) || (under >= Math.Min(3, (data.Length + 1) / 2) && above <= under && !hasOtherHeader
                && !(above > 0 && CellText.IsData(top[data[0]][0]))))
            {
                return i;
            }
        }

        return null;

        // A case of unknown date may be all words too, but has nothing where the rows around it have their dates.
        bool IsUndatedCase(int row) => row > 0 && data.Length > 0 && top[row - 1].Width >= width
            && top[data.FirstOrDefault(other => other > row, data[^1])].Cells.Where((cell, column) => DateText.IsTime(cell)
                && NumberText.IsMissing(top[row][column]) && (column > 0 || top[row][0].Length > 0 || data[0] < row)).Any();

        // A name such as x is also a mark for a missing value.
        bool IsAllMissing(int row) => top[row].Cells.All(cell => NumberText.IsMissing(cell) && !wanted.Contains(cell));

        int Filled(int row) => top[row].Cells.Count(cell => cell.Length > 0);
    }

    /// <summary>Whether a row with numbers or dates in it is nevertheless the header of the next.</summary>
    private static bool Heads(Row row, Row next) =>
        (TimeHeadings(row.Cells) is [var time, ..] && !DateText.IsTime(next[time])) || CrossTable.Heads(row, next)
        || row.Cells.Where((cell, i) => cell.Any(char.IsLetter) && !NumberText.IsMissing(cell) && !CellText.IsData(cell)
            && CellText.IsData(next[i])).Any();

    private string Hint(string name) => NearestName.Find(name, Names) switch
    {
        { } near => $"; did you mean {UserText.Quote(near)}?",
        null when HasHeader => $"; the columns are {List(Columns)}",
        null => $"; there is no header, so the columns are {List(Columns)}",
    };
}

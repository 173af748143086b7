using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Reading.Cells;

/// <summary>A cell and where it stands.</summary>
internal readonly record struct Cell(string Text, int Line);

/// <summary>Reads the values of a series, all with one decimal mark.</summary>
internal static class NumberReader
{
    /// <summary><c>hint</c> is the mark that other cells of the file prove, and <c>separator</c> the file's.</summary>
    public static double?[] Read(Cell[] cells, char? given, char? hint, char? separator, Warnings warnings)
    {
        Cell[] present = Array.FindAll(cells, IsPresent);
        char mark = given ?? present.Select(cell => NumberText.ProvenMark(cell.Text)).FirstOrDefault(proven => proven is not null)
            ?? Unproven(present, hint, separator, warnings);
        return Array.ConvertAll(cells, cell => IsPresent(cell) ? Value(cell) : (double?)null);

        double Value(Cell cell) => NumberText.Parse(cell.Text, mark) ?? throw warnings.Error(cell.Line, Mistake(cell.Text));

        string Mistake(string text)
        {
            string markName = mark == '.' ? "point" : "comma";
            string reason = given is null ? "that other values have" : "that --decimal asks for";
            return NumberText.IsNumber(text)
                ? $"{UserText.Quote(text)} is not a number with the decimal {markName} {reason}"
                : $"{UserText.Quote(text)} is not a number; leave a missing value blank or write NA, or check --value";
        }
    }

    public static void NoteWithheld(IEnumerable<Cell> cells, Warnings warnings)
    {
        if (cells.Where(cell => NumberText.IsWithheld(cell.Text)).ToArray() is [var first, ..] withheld)
        {
            warnings.Add(first.Line,
                $"{Warnings.Count(withheld.Length, "value")} such as {UserText.Quote(first.Text)} read as missing");
        }
    }

    private static bool IsPresent(Cell cell) => !NumberText.IsMissing(cell.Text) && !NumberText.IsWithheld(cell.Text);

    /// <summary>Every mark is followed by three digits, so it may be decimal or stand between thousands.</summary>
    private static char Unproven(Cell[] cells, char? hint, char? separator, Warnings warnings)
    {
        Cell doubtful = Array.Find(cells, cell => NumberText.Parse(cell.Text, '.') != NumberText.Parse(cell.Text, ','));
        if (doubtful.Text is null)
        {
            return '.';
        }

        bool hasPoint = doubtful.Text.Contains('.');
        bool hasWholeNumbers = cells.Any(cell => !cell.Text.AsSpan().ContainsAny('.', ',') && cell.Text != "0");
        char? mark = hint ?? (separator == ',' && !(hasPoint && hasWholeNumbers) ? '.' : null);
        if (mark is not { } chosen)
        {
            throw warnings.Error(doubtful.Line, $"{UserText.Quote(doubtful.Text)} may have a decimal mark or a thousands "
                + "separator; give --decimal point or --decimal comma");
        }

        if (hint is null || (hasWholeNumbers && doubtful.Text.Contains(chosen)))
        {
            warnings.Add(doubtful.Line, $"{UserText.Quote(doubtful.Text)} was read as "
                + $"{UserText.Number(NumberText.Parse(doubtful.Text, chosen) ?? 0)}; if that is wrong, give --decimal");
        }

        return chosen;
    }
}

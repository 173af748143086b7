using System.CommandLine;
using System.Globalization;
using EpiMpc.CommandLine;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Inputs;

/// <summary>The options that say where a series is in a file.</summary>
internal sealed class ReadFlags
{
    private readonly Option<string[]> _where = new("--where")
    {
        HelpName = "COLUMN=VALUE",
        Description = "Keep only these rows; COLUMN= keeps blank cells. Repeatable.",
    };

    private readonly Option<string?> _time =
        Text("--time", "COLUMN[,COLUMN]", "The column of dates; those of year and week, or of first and last day; or none.");
    private readonly Option<string?> _value =
        Text("--value", "COLUMN", "The column of values; STEM* for the columns of a reporting triangle.");
    private readonly Option<string?> _kind = Word("--kind", "What the values are.", "incidence", "cumulative", "prevalence");
    private readonly Option<string?> _weeks = Word("--weeks", "The calendar of week numbers.", "iso", "mmwr");
    private readonly Option<string?> _dateFormat =
        Text("--date-format", "FORMAT", "A pattern such as dd/MM/yyyy, or excel, decimal-year, unix or number.");
    private readonly Option<string?> _dateMarks =
        Word("--date-marks", "Which day of its week or month a date is.", "start", "end");
    private readonly Option<string?> _sheet = Text("--sheet", "NAME", "The worksheet, or the path of a JSON array.");
    private readonly Option<string?> _asOf = Text("--as-of", "COLUMN", "The date on which a row was published, or none.");
    private readonly Option<string?> _triangle =
        Word("--triangle", "What the columns of a reporting triangle hold.", "increments", "totals");
    private readonly Option<string?> _decimal = Word("--decimal", "The decimal mark.", "point", "comma");
    private readonly Option<string?> _encoding = Text("--encoding", "NAME", "The code page, such as windows-1250 or shift_jis.");
    private readonly Option<string?> _rows =
        Word("--rows", "What to make of several rows of one time.", "count", "sum", "mean", "last");
    private readonly Option<string[]> _add = Texts("--add", "COLUMN", "Add up these columns.");
    private readonly Option<int?> _dropLast = ValueOption.Create<int?>(
        "--drop-last", "N", "Leave out the latest N periods, as incomplete.", "a whole number", ParseCount, null);
    private readonly Option<string[]> _exclude = Texts("--exclude", "DATE[..DATE]", "Leave out the values of these days.");
    private readonly Option<string[]> _missing = Texts("--missing", "TEXT", "A cell that means a missing value, such as 999.");
    private readonly Option<string?> _blank = Word(
        "--blank", "What a blank cell means; 'carried' puts its events in the next value.", "missing", "zero", "carried");
    private readonly Option<string?> _timeZone =
        Text("--time-zone", "NAME", "Where the file's times of day are local, such as Europe/London.");

    /// <summary>Adds the options to a command.</summary>
    public ReadFlags(Command command) => Array.ForEach<Option>(
        [
            _time, _value, _where, _kind, _weeks, _dateFormat, _dateMarks, _sheet, _asOf, _triangle, _decimal, _encoding, _rows,
            _add, _dropLast, _exclude, _missing, _blank, _timeZone,
        ],
        command.Options.Add);

    public ReadOptions Read(ParseResult parsed)
    {
        var asked = new FeedSeries(
            "",
            [.. parsed.GetValue(_time)?.Split(',', StringSplitOptions.TrimEntries) ?? []],
            parsed.GetValue(_value),
            [.. parsed.GetValue(_where) ?? []],
            parsed.GetValue(_kind),
            parsed.GetValue(_weeks),
            parsed.GetValue(_dateFormat),
            parsed.GetValue(_sheet))
        {
            DateMarks = parsed.GetValue(_dateMarks),
            AsOf = parsed.GetValue(_asOf),
            Triangle = parsed.GetValue(_triangle),
            DecimalMark = parsed.GetValue(_decimal),
            Encoding = parsed.GetValue(_encoding),
            Rows = parsed.GetValue(_rows),
            AddedColumns = [.. parsed.GetValue(_add) ?? []],
            DropLast = parsed.GetValue(_dropLast),
            Excluded = [.. parsed.GetValue(_exclude) ?? []],
            MissingTexts = [.. parsed.GetValue(_missing) ?? []],
            Blank = parsed.GetValue(_blank),
            TimeZone = parsed.GetValue(_timeZone),
        };
        return ReadOptions.From(asked);
    }

    private static bool ParseCount(string text, out int? count)
    {
        count = int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out int number) ? number : null;
        return count is not null;
    }

    private static Option<string[]> Texts(string name, string helpName, string description) =>
        new(name) { HelpName = helpName, Description = $"{description} Repeatable." };

    private static Option<string?> Text(string name, string helpName, string description) =>
        new(name) { HelpName = helpName, Description = description };

    private static Option<string?> Word(string name, string description, params string[] words) => ValueOption.Create(
        name, string.Join('|', words), description, string.Join(" or ", words),
        (string text, out string? word) => words.Contains(word = text.ToLowerInvariant()), null);
}

using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Reading.Layout;

/// <summary>A day number or a bare time, and the days up to it that are covered if the text says so, as a week does.</summary>
internal readonly record struct Stamp(double End, double? Length = null);

/// <summary>Reads a column of times, all in the one way that fits them all.</summary>
/// <param name="heading">The column's, which may say whether it holds weeks, and which.</param>
/// <param name="others">Times from rows that are not selected, which may prove the order of day and month.</param>
/// <param name="options">The user's decisions.</param>
/// <param name="warnings">Takes warnings and makes errors.</param>
internal sealed class TimeReader(string heading, IReadOnlyCollection<string> others, ReadOptions options, Warnings warnings)
{
    private static readonly int ExcelEpoch = new DateOnly(1899, 12, 30).DayNumber;
    private static readonly int Epoch1904 = new DateOnly(1904, 1, 1).DayNumber;
    private static readonly int UnixEpoch = new DateOnly(1970, 1, 1).DayNumber;

    private readonly string? _format = DateFormat.Read(options.DateFormat, warnings);
    private readonly LocalDays _localDays = new(options.TimeZone, warnings);

    public bool IsDated { get; private set; } = true;

    public bool HasUsedZone => _localDays.HasConverted;

    /// <summary>Each text is read once, however many rows have it.</summary>
    public Stamp[] Read(Cell[] cells)
    {
        Cell[] distinct = [.. cells.DistinctBy(cell => cell.Text)];
        var periods = new PeriodReader(heading, _format, warnings);
        Stamp[] stamps = periods.Named(distinct) ?? periods.Ranges(distinct, Days) ?? Plain(Seasons.ToYears(distinct, warnings));
        if (distinct.Length == cells.Length)
        {
            return stamps;
        }

        Dictionary<string, Stamp> byText = distinct.Select(cell => cell.Text).Zip(stamps).ToDictionary();
        return Array.ConvertAll(cells, cell => byText[cell.Text]);
    }

    private Stamp[] Plain(Cell[] cells)
    {
        bool areNumbers = cells.Count(cell => NumberText.IsNumber(cell.Text)) * 2 > cells.Length;
        bool arePeriods = cells.Count(cell => DateText.Period(cell.Text) is not null) * 2 > cells.Length;
        return _format switch
        {
            "ym" or "yw" => Periods(cells),
            { Length: 3 } => Days(cells),
            not null => Numbers(cells),
            _ when arePeriods && (!areNumbers || cells.All(cell => cell.Text.Length == 6 && cell.Text.All(char.IsAsciiDigit))
                || Headings.Week().IsMatch(heading)) => Periods(cells),
            _ when areNumbers && !cells.All(cell => cell.Text.Length == 8 && cell.Text.All(char.IsAsciiDigit)) => Numbers(cells),
            _ => Days(cells),
        };
    }

    private static Stamp Month(int year, int month) =>
        new(new DateOnly(year, month, 1).AddMonths(1).DayNumber - 1, DateTime.DaysInMonth(year, month));

    private Stamp[] Days(Cell[] cells)
    {
        string[] orders = _format is null ? ["dmy", "mdy", "ymd"] : [_format];
        List<(string Order, DateOnly?[] Days)> readings =
            [.. orders.Select(order => (order, Array.ConvertAll(cells, cell => DateText.Day(cell.Text, order))))];
        KeepBest(reading => reading.Days.Count(day => day is not null));
        if (Array.IndexOf(readings[0].Days, null) is >= 0 and var bad)
        {
            string advice = _format switch
            {
                not null => " in the form that --date-format gives",
                null when readings[0].Days.Any(day => day is not null) => " like the others",
                null => "; check --time and --date-format",
            };
            throw warnings.Error(cells[bad].Line, $"{UserText.Quote(cells[bad].Text)} is not a date{advice}");
        }

        if (Differing() >= 0)
        {
            KeepBest(reading => others.Count(text => DateText.Day(text, reading.Order) is not null));

            // A day mistaken for a two-digit year scatters the dates over decades.
            int shortest = readings.Min(Span);
            bool namesMonth = cells[0].Text.Count(char.IsLetter) >= 3;
            KeepBest(reading => reading.Order == "ymd" && (namesMonth || Span(reading) > Math.Max(10 * shortest, 300)) ? 0 : 1);

            // Nobody who writes dots puts the month first, except R in a heading.
            KeepBest(reading => reading.Order == "dmy" && cells[0].Text.Count('.') == 2 && cells[0].Text[0] != 'X' ? 1 : 0);
        }

        if (Differing() is >= 0 and var open)
        {
            throw warnings.Error(cells[open].Line, $"{UserText.Quote(cells[open].Text)} may be " + string.Join(
                " or ", readings.Select(reading => $"{reading.Days[open]:O} (--date-format {reading.Order})"))
                + ", and no row settles whether the day or the month comes first");
        }

        Stamp[] written = Array.ConvertAll(readings[0].Days, day => new Stamp(day!.Value.DayNumber));
        return _localDays.Move(written, Array.ConvertAll(cells, cell => InstantText.Clock(cell.Text)), cells);

        int Differing() => Enumerable.Range(0, cells.Length)
            .FirstOrDefault(i => readings.Exists(reading => reading.Days[i] != readings[0].Days[i]), -1);

        void KeepBest(Func<(string Order, DateOnly?[] Days), int> score) =>
            readings = [.. readings.GroupBy(score).MaxBy(group => group.Key)!];

        static int Span((string Order, DateOnly?[] Days) reading) =>
            reading.Days.Max()!.Value.DayNumber - reading.Days.Min()!.Value.DayNumber;
    }

    private Stamp[] Periods(Cell[] cells)
    {
        (int Year, int Number, char Unit)[] periods = Array.ConvertAll(cells, cell => DateText.Period(cell.Text)
            ?? throw warnings.Error(cell.Line, $"{UserText.Quote(cell.Text)} is not a year with a week or month"));
        (int Year, int Number, char Unit)[] all = [.. periods, .. others.Select(DateText.Period).OfType<(int, int, char)>()];
        char unit = _format?[1] ?? periods[0].Unit switch
        {
            not '?' and var stated => stated,
            _ when options.Weeks is not null || Headings.Week().IsMatch(heading) => 'w',
            _ when Headings.Month().IsMatch(heading) => 'm',
            _ when all.Any(period => period.Number > 12) => 'w',
            _ when all.Any(period => period.Year != all[0].Year) => 'm',
            _ => throw warnings.Error(cells[0].Line, $"{UserText.Quote(cells[0].Text)} may be a month or a week; "
                + "give --date-format yyyy-MM, or --weeks iso or --weeks mmwr"),
        };
        if (unit == 'm')
        {
            return [.. periods.Select((period, i) => period.Number is >= 1 and <= 12
                ? Month(period.Year, period.Number)
                : throw warnings.Error(cells[i].Line, $"{UserText.Quote(cells[i].Text)} is not a month"))];
        }

        WeekCalendar[] possible = Array.FindAll(Enum.GetValues<WeekCalendar>(),
            each => all.All(period => period.Number != 53 || Weeks.LastDay(period.Year, 53, each) is not null));
        WeekCalendar calendar = options.Weeks ?? possible switch
        {
            [var only] => only,
            _ when Headings.Mmwr().IsMatch(heading) => WeekCalendar.Mmwr,
            _ when Headings.Iso().IsMatch(heading) || cells[0].Text.Contains('W') => WeekCalendar.Iso,
            _ => throw warnings.Error(cells[0].Line, $"{UserText.Quote(cells[0].Text)} may be an ISO week (Monday to Sunday) "
                + "or an MMWR week (Sunday to Saturday); give --weeks iso or --weeks mmwr"),
        };
        return [.. periods.Select((period, i) => Weeks.LastDay(period.Year, period.Number, calendar) is { } day
            ? new Stamp(day.DayNumber, 7)
            : throw warnings.Error(cells[i].Line,
                $"{period.Year} has no {calendar.ToString().ToUpperInvariant()} week {period.Number}; check --weeks"))];
    }

    private Stamp[] Numbers(Cell[] cells)
    {
        double[] numbers = Array.ConvertAll(cells, cell => NumberText.Parse(cell.Text.Replace(',', '.'), '.')
            ?? throw warnings.Error(cell.Line, $"the time {UserText.Quote(cell.Text)} is not a number"));
        string format = _format ?? (numbers.Min(), numbers.Max()) switch
        {
            ( >= 1500, <= 2200) when Headings.Year().IsMatch(heading) || !numbers.All(double.IsInteger) => DateFormat.DecimalYear,
            ( >= 25569, <= 73050) => DateFormat.Excel,
            ( >= 1e8, <= 5e12) => DateFormat.Unix,
            ( < 1500, < 1e6) => DateFormat.Number,
            _ => throw warnings.Error(cells[0].Line, $"the time {UserText.Quote(cells[0].Text)} can be read in several ways; "
                + "give --date-format excel, unix, decimal-year, number or a pattern such as yyMMdd"),
        };
        IsDated = format != DateFormat.Number;
        bool areYears = numbers.All(double.IsInteger);
        bool areMonths = numbers.All(year => Math.Abs((12 * year) - Math.Round(12 * year)) < 0.02) && numbers.Length > 2;
        Stamp[] stamps = [.. numbers.Select((number, i) => (format, number) switch
        {
            (DateFormat.Number, _) => new Stamp(number),
            (DateFormat.Excel, > 60 and < 1e5) =>
                new Stamp((options.CountsFrom1904 ? Epoch1904 : ExcelEpoch) + Math.Floor(number)),

            // The size of a Unix time tells whether it counts days, as R does, or seconds or milliseconds.
            (DateFormat.Unix, >= 0 and < 1e5) => new Stamp(UnixEpoch + Math.Floor(number)),
            (DateFormat.Unix, >= 0 and < 1e10) => new Stamp(UnixEpoch + Math.Floor(number / TimeSpan.SecondsPerDay)),
            (DateFormat.Unix, >= 0 and <= 5e12) => new Stamp(UnixEpoch + Math.Floor(number / TimeSpan.MillisecondsPerDay)),
            (DateFormat.DecimalYear, >= 1000 and <= 2200) => Year(number),
            _ => throw warnings.Error(
                cells[i].Line, $"{UserText.Quote(cells[i].Text)} is out of range for --date-format {format}"),
        })];
        return IsDated ? _localDays.Move(stamps, Array.ConvertAll(numbers, Clock), cells) : stamps;

        TimeOfDay? Clock(double number) => (format, number) switch
        {
            (DateFormat.Excel, _) when !areYears =>
                new(TimeSpan.FromSeconds(Math.Round(number % 1 * TimeSpan.SecondsPerDay)), null),
            (DateFormat.Unix, >= 1e10) => new(TimeSpan.FromMilliseconds(number % TimeSpan.MillisecondsPerDay), TimeSpan.Zero),
            (DateFormat.Unix, >= 1e5) => new(TimeSpan.FromSeconds(number % TimeSpan.SecondsPerDay), TimeSpan.Zero),
            _ => null,
        };

        Stamp Year(double number)
        {
            int days = DateTime.IsLeapYear((int)number) ? 366 : 365;
            int first = new DateOnly((int)number, 1, 1).DayNumber;
            int months = (int)Math.Round(12 * number);
            if (areYears)
            {
                return new Stamp(first + days - 1, days);
            }

            // The quarter of a day allows for rounding, whether the fraction marks midnight or noon.
            return areMonths ? Month(months / 12, (months % 12) + 1) : new Stamp(first + Math.Floor((number % 1 * days) + 0.25));
        }
    }
}

using System.Globalization;
using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Layout;
using EpiMpc.Scenarios;

namespace EpiMpc.Feeds.Reading;

/// <summary>Makes a series of the selected cells.</summary>
internal sealed class SeriesBuilder(Table table, TableLayout layout, Selection selection, ReadOptions options, Warnings warnings)
{
    public Series Build()
    {
        Entry[] entries = layout.Time is { Parts: [] } ? Numbered() : Timed();
        string heading = layout.TimeHeading(table);
        ReadOptions timeOptions = layout.Time is { Parts: [] } ? options with { DateFormat = DateFormat.Number } : options;
        var times = new TimeReader(heading, selection.OtherTimes, timeOptions, warnings);
        var arranged = Arrangement.Of(table, layout, selection, entries, times, options, warnings);
        entries = arranged.Entries;
        Stamp[] stamps = arranged.Stamps;
        bool? marksStart = options.DatesMarkStart ?? heading switch
        {
            _ when Headings.Start().IsMatch(heading) => true,
            _ when Headings.End().IsMatch(heading) => false,
            _ when times.IsDated && AreWeekStarts(stamps) => true,
            _ => (bool?)null,
        };
        Stamp[] written = stamps;
        stamps = layout.Time?.First is null
            ? Intervals.Cover(stamps, times.IsDated, marksStart, options, warnings)
            : Spans(entries, times);
        if (layout.Time?.First is null && options.DatesMarkStart is null && MayMeanOnset(heading)
            && Intervals.Usual(stamps.Zip(written, (covered, date) => covered.End - date.End)) > 0)
        {
            warnings.Add(0, $"the heading {UserText.Quote(heading)} was taken to mean that each date is the first day of its "
                + "period; if it is the last, give --date-marks end");
        }

        DateOnly?[] asOf = AsOfDates(entries, times.IsDated);
        SeriesPoint[] rows = [.. stamps.Select((stamp, i) =>
            new SeriesPoint(stamp.End - stamp.Length!.Value, stamp.End, null, asOf[i], entries[i].Line))];
        Exclusions.Apply(rows, options.Excluded, times.IsDated, warnings);
        ILookup<bool, int> lines = rows.ToLookup(row => IsWarnedOf(row, times.IsDated), row => row.Line);
        selection.ReportShortRows([.. lines[false].Except(lines[true])]);
        entries = [.. entries.Select((entry, i) => Unless(rows[i].Mark == Mark.Excluded, entry))];
        Figure[][] values = [.. NumberReader
            .Read(Cells(entries), options, MarkHint(), table.Sheet.Separator, layout.Delays is not null, warnings)
            .Chunk(entries[0].Values.Length).Zip(entries, Flagged)];
        SeriesPoint[] versions = [.. new RowCombiner(table, layout, arranged, row => IsWarnedOf(row, times.IsDated), warnings)
            .Combine(rows, Points(rows, values, times.IsDated)).OrderBy(point => (point.End, point.AsOf))];
        var series = new Series(warnings.Origin, layout.Name, SeriesKind.Incidence, times.IsDated,
            Intervals.Usual(rows.Select(row => row.End - row.Start)), [.. versions], []);
        if (layout.AsOf is not null && versions.Length > series.Points.Length
            && series.Points.Sum(point => point.Value) < versions.DistinctBy(point => point.End).Sum(point => point.Value) / 2)
        {
            warnings.Add(0, "the latest versions are far below the first; each was read as the whole value, not as an addition");
        }

        series = series with { Kind = options.Kind ?? SeriesKinds.Guess(series, warnings) };
        if (series.Kind == SeriesKind.Prevalence && options.Blank == BlankRule.Carried)
        {
            throw warnings.Error(0, "--blank carried is for counts, but the values are levels; check --kind");
        }

        series = series with { DropLast = options.DropLast, Blank = options.Blank };
        if (options.DropLast > 0 && !series.Points.Any(point => point.HasFigure))
        {
            throw warnings.Error(0, $"--drop-last {options.DropLast} leaves no value");
        }

        new SeriesReview(series.KnownAt(options.WarnsUntil), options, warnings).Report();
        return series with { Warnings = [.. warnings.All] };
    }

    /// <summary>
    /// Leaves out totals, notes and rows of unknown date. What only looks like a mistyped time stays, to be refused.
    /// </summary>
    private Entry[] Timed()
    {
        int last = selection.Entries.FindLastIndex(entry => CellText.IsData(entry.Time));
        ILookup<bool, Entry> timed = selection.Entries.Index().ToLookup(
            each => each.Item.Time.Any(char.IsDigit) && (each.Index <= last || last < 0
                ? HasNumber(each.Item) || char.IsDigit(each.Item.Time[0]) || CellText.IsData(each.Item.Time)
                : HasNumber(each.Item) && char.IsDigit(each.Item.Time[0])),
            each => each.Item);
        if (timed[false].Where(HasNumber).ToArray() is [var first, ..] undated)
        {
            warnings.Add(
                first.Line, $"{Wording.Count(undated.Length, "row")} with a value but no time left out: " + Warnings.List(
                undated.Select(entry => $"{UserText.Quote(entry.Time)} with {entry.Values.First(NumberText.IsNumber)}"), 3));
        }

        return timed[true].Any() ? [.. timed[true]] : throw warnings.Error(
            selection.Entries[0].Line, $"{UserText.Quote(selection.Entries[0].Time)} is not a date or a time; check --time");
    }

    private static Cell[] Cells(IEnumerable<Entry> entries) =>
        [.. entries.SelectMany(entry => entry.Values.Select(text => new Cell(text, entry.Line)))];

    /// <summary>An excluded row's cells are not read, so that they may hold anything.</summary>
    private static Entry Unless(bool isExcluded, Entry entry) =>
        isExcluded ? entry with { Values = Array.ConvertAll(entry.Values, _ => "") } : entry;

    private static Figure[] Flagged(Figure[] figures, Entry entry) => entry.IsProvisional
        ? Array.ConvertAll(figures, figure => figure.Value is null ? figure : figure with { Mark = Mark.Provisional })
        : figures;

    private bool IsWarnedOf(SeriesPoint row, bool isDated) =>
        row.Mark != Mark.Excluded && options.WarnsOf(row.End, row.Published(isDated), isDated);

    /// <summary>A start that is not said to be a week's or a month's may be that of the illness.</summary>
    private static bool MayMeanOnset(string heading) => Headings.Start().IsMatch(heading) && !Headings.Week().IsMatch(heading)
        && !heading.Split(' ', '_', '-', '.').Any(Headings.Month().IsMatch);

    private bool AreWeekStarts(Stamp[] stamps) => options.Weeks is { } weeks && stamps.All(stamp =>
        DateOnly.FromDayNumber((int)stamp.End).DayOfWeek == Weeks.FirstDay(weeks));

    private static bool HasNumber(Entry entry) => entry.Values.Any(NumberText.IsNumber);

    /// <summary>
    /// In a bare column a blank line is how a spreadsheet writes a missing value, unless every other line is blank.
    /// </summary>
    private Entry[] Numbered()
    {
        List<Entry> rows = selection.Entries[..(selection.Entries.FindLastIndex(
            entry => HasNumber(entry) || entry.Values[0] is [>= '0' and <= '9', ..] || NumberText.IsMissing(entry.Values[0])
                || MarkedText.IsFigure(entry.Values[0])) + 1)];
        bool hasGaps = table.Names.Length == 1 && !table.Sheet.IsKeyed
            && rows.Zip(rows.Skip(1)).Any(pair => pair.Second.Line - pair.First.Line == 1);
        List<Entry> entries = [];
        foreach (Entry row in rows)
        {
            // Comments take up lines too, but unlike blank lines they have ordinals.
            while (hasGaps && entries.Count > 0 && row.Line - entries[^1].Line > row.Ordinal - entries[^1].Ordinal)
            {
                entries.Add(entries[^1] with { Line = entries[^1].Line + 1, Values = [""] });
            }

            entries.Add(row);
        }

        return entries.Count > 0
            ? [.. entries.Select((entry, i) => entry with { Time = (i + 1).ToString(CultureInfo.InvariantCulture) })]
            : throw warnings.Error(selection.Entries[0].Line, "there are no numbers");
    }

    private Stamp[] Spans(Entry[] entries, TimeReader times)
    {
        Stamp[] both = times.Read(
            [.. entries.SelectMany(entry => new Cell[] { new(entry.First, entry.Line), new(entry.Time, entry.Line) })]);
        Stamp[] spans = [.. both.Chunk(2).Select((pair, i) => pair[0].End <= pair[1].End
            ? new Stamp(pair[1].End, pair[1].End - pair[0].End + 1)
            : throw warnings.Error(entries[i].Line, "the interval ends before it starts; give --time FIRST,LAST"))];
        Stamp[] ordered = [.. spans.Distinct().OrderBy(span => span.End)];
        if (ordered.Zip(ordered.Skip(1)).Any(pair => pair.Second.End - pair.Second.Length < pair.First.End))
        {
            warnings.Add(0, "the intervals overlap, so the values cannot be added up; to ignore their starts, give --time");
        }

        return spans;
    }

    /// <summary>Other rows of the column come first; other columns count only if they agree.</summary>
    private char? MarkHint() => selection.Mark ?? (table.Sample.SelectMany(row => row.Cells).Select(NumberText.ProvenMark)
        .OfType<char>().Distinct().ToArray() is [var only] ? only : null);

    private DateOnly?[] AsOfDates(Entry[] entries, bool isDated)
    {
        Cell[] cells = [.. entries.DistinctBy(entry => entry.AsOf).Where(entry => !NumberText.IsMissing(entry.AsOf))
            .Select(entry => new Cell(entry.AsOf, entry.Line))];

        // One date for a whole file is that of its download, and says nothing of when each value became known.
        Dictionary<string, DateOnly?> dates = cells.Length == 0 || (cells.Length == 1 && options.AsOf is null && isDated)
            ? []
            : cells.Zip(Days(cells), (cell, day) => (cell.Text, (DateOnly?)day)).ToDictionary();
        return Array.ConvertAll(entries, entry => dates.GetValueOrDefault(entry.AsOf));
    }

    private DateOnly[] Days(Cell[] cells)
    {
        ReadOptions own = options.DateFormat is null
            || DateText.IsTime(cells[0].Text) ? options : options with { DateFormat = null };
        var reader = new TimeReader(layout.Time is { Parts: [.., var last] } ? table.Names[last] : "",
            [.. selection.Entries.Select(entry => entry.Time).Distinct()], own, warnings);
        Stamp[] stamps = reader.Read(cells);
        return reader.IsDated
            ? Array.ConvertAll(stamps, stamp => DateOnly.FromDayNumber((int)stamp.End))
            : throw warnings.Error(cells[0].Line, $"{UserText.Quote(cells[0].Text)} is not a date; check --as-of");
    }

    /// <summary>For a row: its versions, or its value in each of the columns to be added.</summary>
    private Func<int, IEnumerable<SeriesPoint>> Points(SeriesPoint[] rows, Figure[][] values, bool isDated)
    {
        if (layout.Delays is { } delays && layout.AsOf is null)
        {
            double?[][] numbers = Array.ConvertAll(values, row => Array.ConvertAll(row, figure => figure.Value));
            bool holdsTotals = options.TriangleHoldsTotals ?? Triangle.HoldsTotals(numbers, warnings);
            return i => Triangle.Versions(WithWithheld(i), numbers[i], delays, holdsTotals, isDated);
        }

        if (layout.HasAsOfHeadings)
        {
            DateOnly[] days = Days([.. layout.Values.Select(column => new Cell(table.Names[column], table.HeaderLine))]);
            return i => days.Select((day, column) => rows[i].With(values[i][column]) with { AsOf = day })
                .Where(version => version.HasFigure).DefaultIfEmpty(WithWithheld(i));
        }

        return i => values[i].Select(rows[i].With);

        // A row of several cells is marked if any of them is left out for want of a number.
        SeriesPoint WithWithheld(int i) => rows[i].With(values[i]
            .Where(figure => figure.Mark is Mark.Withheld or Mark.Censored or Mark.Undetected)
            .Select(figure => new Figure(null, Mark.Withheld) { Text = figure.Text }).FirstOrDefault());
    }
}

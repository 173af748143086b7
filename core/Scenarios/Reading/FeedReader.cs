using System.Collections.Immutable;
using EpiMpc.Scenarios.Files;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Reads the <c>feed</c> section.</summary>
internal static class FeedReader
{
    public static Feed Read(Field feed, List<Observation> observations, FormulaReader formulas)
    {
        IndexSpace space = formulas.Symbols.Space;
        List<Field> written = feed.WithKeys(ScenarioLayout.Feed).EntriesOf("series", Limits.Series);
        List<Field> series = space.DeclareElements(written, FamilyKind.Series, Limits.Series);
        HashSet<string> seriesNames = [.. series.Select(entry => entry.Key)];
        List<AppliedControl> applied =
            space.Elements(feed.EntriesOf("applied")).ConvertAll(entry => ReadApplied(entry, seriesNames, formulas));

        List<string> observed = observations.ConvertAll(observation => observation.Name);
        HashSet<string> used = [.. observed, .. applied.SelectMany(control => control.Formula?.Root.Names() ?? [])];
        if (series.Find(entry => !used.Contains(entry.Key)) is { } unused)
        {
            throw unused.Error($"the series {UserText.Quote(unused.Key)} is neither an observation nor used under feed.applied"
                + NearestName.Hint(unused.Key, observed));
        }

        return new Feed(feed["start"]?.Date(), [.. series.ConvertAll(ReadSeries)], [.. applied]);
    }

    private static AppliedControl ReadApplied(Field entry, HashSet<string> seriesNames, FormulaReader formulas)
    {
        formulas.Symbols.Require(entry, SymbolKind.Control);
        return entry.IsMapping
            ? new AppliedControl(entry.Key, ReadSeries(entry), null)
            : new AppliedControl(entry.Key, null, formulas.Read(entry, Scope.Feedback, seriesNames));
    }

    private static FeedSeries ReadSeries(Field entry)
    {
        entry.WithKeys("time", "value", "where", "kind", "weeks", "date_format", "date-format", "sheet",
            "date_marks", "as_of", "triangle", "decimal", "encoding", "rows", "add", "drop_last", "drop-last", "exclude",
            "missing", "blank", "time_zone", "time-zone", "columns", "rename");
        return new FeedSeries(
            entry.Key,
            [.. (entry["time"]?.Items() ?? []).SelectMany(item => item.Text().Split(',', StringSplitOptions.TrimEntries))],
            entry["value"]?.Text(),
            [.. ReadFilters(entry), .. LabelFilters(entry)],
            entry["kind"]?.Choice("incidence", "cumulative", "prevalence"),
            entry["weeks"]?.Choice("iso", "mmwr"),
            EitherSpelling(entry, "date_format")?.Text(),
            entry["sheet"]?.Text())
        {
            Family = entry.Element?.Family.Name,
            DateMarks = entry["date_marks"]?.Choice("start", "end"),
            AsOf = entry["as_of"]?.Text(),
            Triangle = entry["triangle"]?.Choice("increments", "totals"),
            DecimalMark = entry["decimal"]?.Choice("point", "comma"),
            Encoding = entry["encoding"]?.Text(),
            Rows = entry["rows"]?.Choice("count", "sum", "mean", "last"),
            AddedColumns = ReadTexts(entry["add"]),
            DropLast = EitherSpelling(entry, "drop_last") is { } count ? ReadCount(count) : null,
            Excluded = ReadTexts(entry["exclude"]),
            MissingTexts = ReadTexts(entry["missing"]),
            Blank = entry["blank"]?.Choice("missing", "zero", "carried"),
            TimeZone = EitherSpelling(entry, "time_zone")?.Text(),
        };
    }

    /// <summary>The filters that pick the rows of one element, with its labels as the file spells them.</summary>
    private static IEnumerable<string> LabelFilters(Field entry)
    {
        Binding at = entry.Binding;
        var columns = new LabelColumns(entry, at.Indices);
        List<Field> renames = entry.EntriesOf("rename");
        if (renames.Find(rename => at.Indices.All(index => index.Dimension.Find(rename.Text()) < 0)) is { } stray)
        {
            throw stray.Error(at.Indices is [var first, ..] ? first.Dimension.Lacks(stray.Text()) : $"{entry.Path} has no index");
        }

        return columns.Names.Select((column, i) => renames.FindAll(rename => rename.Text() == at.LabelOf(i)) switch
        {
            [] => $"{column}={at.LabelOf(i)}",
            [var only] => $"{column}={only.Key}",
            [_, var second, ..] => throw second.Error($"two labels of the file are renamed {UserText.Quote(at.LabelOf(i))}"),
        });
    }

    /// <summary>A key may be spelt as its command-line option is, with a hyphen.</summary>
    private static Field? EitherSpelling(Field entry, string key)
    {
        string hyphenated = key.Replace('_', '-');
        return entry[key] is not null && entry[hyphenated] is { } second
            ? throw second.Error($"{entry.Path} has both '{key}' and '{hyphenated}', which mean the same")
            : entry[key] ?? entry[hyphenated];
    }

    private static ImmutableArray<string> ReadTexts(Field? field) => [.. (field?.Items() ?? []).Select(item => item.Text())];

    private static int ReadCount(Field field) =>
        field.NonNegativeNumber() is <= int.MaxValue and var count && double.IsInteger(count)
            ? (int)count
            : throw field.Error($"{field.Path} must be a whole number, not {UserText.Quote(field.Scalar())}");

    private static ImmutableArray<string> ReadFilters(Field series) => series["where"] switch
    {
        null => [],
        { IsMapping: true } => [.. series.EntriesOf("where").Select(filter => $"{filter.Key}={filter.Text()}")],
        var list => [.. list.Items().Select(filter => filter.Text().IndexOf('=', StringComparison.Ordinal) > 0
            ? filter.Text()
            : throw filter.Error($"{filter.Path} must have the form COLUMN=VALUE, not {UserText.Quote(filter.Text())}"))],
    };
}

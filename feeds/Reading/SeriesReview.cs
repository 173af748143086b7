using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Layout;
using EpiMpc.Scenarios;

namespace EpiMpc.Feeds.Reading;

/// <summary>Tells the user of a series what is odd in it, and what is made of that. Unused rows go unmentioned.</summary>
internal sealed class SeriesReview(Series series, ReadOptions options, Warnings warnings)
{
    // Corrections are rare. Values that fall this often, and in this share of their moves, are something other than counts.
    private const int ManyFalls = 5;
    private const double MostFalls = 0.2;

    private readonly SeriesPoint[] _points = [.. series.Points];
    private readonly Repair _repair = new(series);

    private bool IsTotal => series.Kind == SeriesKind.Cumulative;

    public void Report()
    {
        ReportGaps();
        ReportMarks();
        ReportTail();
        if (series.Kind == SeriesKind.Prevalence)
        {
            Note(_points.Where(point => point.Value < 0), "negative value",
                "; a level cannot be negative, so if it is a code, give it to --missing");
            return;
        }

        ReportKind();
        ReportFalls();
        SeriesPoint[] counts = [.. _repair.Counts];
        Note(Backlogs.Pauses(counts).Select(pause => counts[pause.Last]), "likely backlog",
            ", after zeros amid high counts; kept as published, and for estimation spread over the zeros");
        var screen = new BacklogScreen(counts);
        Note(screen.CatchUps, "likely backlog",
            ", after low counts that it makes up for; kept as published, and for estimation spread over them");
        Note(screen.Dumps, "possible backlog", ", far above the counts nearby; kept as published, and for estimation taken only "
            + "as an upper bound, unless the next count is as high");
    }

    private void ReportGaps()
    {
        Note(Found(Anomaly.Carried), "value",
            " after blanks; for estimation each covers the time since the last value; if the blanks are not in it, give --blank");
        IEnumerable<SeriesPoint> standing = series.Kind == SeriesKind.Incidence && Found(Anomaly.Carried).Any()
            ? _points.IntersectBy(_repair.Counts.Where(count => !count.IsHeldBack).Select(count => count.End), point => point.End)
            : _points;
        Note(standing.Where(point => point is { Value: null, IsHeldBack: false, Mark: Mark.None or Mark.Blank or Mark.Missing }),
            "missing value", "; missing is not zero");

        Series used = series with { Versions = series.Versions.RemoveAll(point => !IsUsed(point)) };
        if (used.AbsentPeriods > 0)
        {
            SeriesPoint next =
                used.Versions.Skip(1).Where((point, i) => point.Start - used.Versions[i].End >= series.Step / 2).First();
            warnings.Add(next.Line, $"{Wording.Count(used.AbsentPeriods, "period")} with no row, the first before "
                + $"{series.Label(next)}; absent is not zero");
        }
    }

    private void ReportMarks()
    {
        NoteMark(Mark.Withheld, "read as missing");
        NoteMark(Mark.Censored, IsTotal ? "read as missing" : "read as censored: known only by the bounds");
        NoteMark(Mark.Undetected,
            IsTotal ? "read as missing" : "read as missing, and for estimation as less than any value before");
        NoteMark(Mark.Annotated, "read as the number alone, without the mark");
    }

    private void ReportTail()
    {
        Note(Found(Anomaly.Provisional), "provisional value",
            " at the end; for estimation held back as incomplete; --drop-last N decides how many are");
        if (series.DropLast is null)
        {
            Note(_points.Where(point => point.Mark == Mark.Provisional).Except(Found(Anomaly.Provisional)), "provisional value",
                "; used as published; if the latest are incomplete, give --drop-last N");
        }

        Note(Found(Anomaly.Unreported).Select(point => point with { Value = null }), IsTotal ? "unchanged total" : "zero",
            " at the end, after high values; for estimation held back as not yet reported; if they are true, give --drop-last 0");
    }

    private void ReportKind()
    {
        var heading = new ValueHeading(series.Name);
        if (options.Kind == SeriesKind.Incidence && SeriesKinds.RisingRunOf(series) is var run
            && (run == RisingRun.Long || (run == RisingRun.Short && heading.IsCumulative)))
        {
            warnings.Add(0, "the values hardly ever fall; if they are running totals, give --kind cumulative");
        }

        double[] moves = [.. series.Counts().Where(IsUsed).Select(count => count.Value ?? 0).Where(value => value != 0)];
        int falls = moves.Count(value => value < 0);
        if (falls >= ManyFalls && falls > MostFalls * moves.Length)
        {
            warnings.Add(0, IsTotal
                ? "the values fall too often for a running total; check --value and --kind"
                : "too many values are negative for counts; check --value and --kind, or give a code to --missing");
        }
        else if (!IsTotal && moves.Sum() < 0)
        {
            warnings.Add(0, "the total is itself negative, so check --value and --kind");
        }
    }

    private void ReportFalls()
    {
        Note(Found(Anomaly.Dip), IsTotal ? "low total" : "count",
            " in a dip that is made up afterwards; for estimation set aside, and the next count covers the gap");
        Note(Found(Anomaly.Spike), IsTotal ? "high total" : "count",
            " in a spike that is taken back afterwards; for estimation set aside, and the next count covers the gap");
        Note(Found(Anomaly.Restart), "restart",
            " of the running total; for estimation counted from zero, and earlier counts stand");
        Note(Found(Anomaly.Unconfirmed), "last total",
            " with a fall or a leap; for estimation held back until the next shows a dip, a spike, a restart or a correction");

        string noun = IsTotal ? "fall" : "negative count";
        string code = IsTotal ? "" : "; if it is a code, give it to --missing";
        Note(Found(Anomaly.Correction), noun,
            $"; taken as a correction, so for estimation that period's count is missing and earlier counts stand{code}");
        Note(_repair.Counts.Where(count => count.Value < 0), noun,
            $"; kept as published, and for estimation taken off the counts before{code}");
    }

    private IEnumerable<SeriesPoint> Found(Anomaly anomaly) =>
        _repair.Findings.Where(finding => finding.Anomaly == anomaly).Select(finding => finding.Point);

    private bool IsUsed(SeriesPoint point) => options.WarnsOf(point.End, point.Published(series.IsDated), series.IsDated);

    private void NoteMark(Mark mark, string consequence)
    {
        if (Array.FindAll(_points, point => point.Mark == mark && IsUsed(point)) is [var first, ..] all)
        {
            warnings.Add(
                first.Line, $"{Wording.Count(all.Length, "value")} such as {UserText.Quote(first.Text!)} {consequence}");
        }
    }

    private void Note(IEnumerable<SeriesPoint> found, string noun, string consequence)
    {
        if (found.Where(IsUsed).ToArray() is [var first, ..] all)
        {
            IEnumerable<string> places = all.Select(point =>
                series.Label(point) + (point.Value is { } value ? $": {UserText.Number(Math.Round(value, 6))}" : ""));
            warnings.Add(first.Line, $"{Wording.Count(all.Length, noun)} ({Warnings.List(places, 3)}){consequence}");
        }
    }
}

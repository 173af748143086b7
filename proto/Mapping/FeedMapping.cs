using System.Globalization;
using EpiMpc.Scenarios;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Protocol.Mapping;

/// <summary>
/// Maps a feed's settings, which are stored with its run. They keep t = 0 in place when a file drops its first rows, and keep
/// another series from being sent as a revision of this one.
/// </summary>
internal static class FeedMapping
{
    // The clients of release 0.1.0 send the settings as these two comments, which end the scenario's text.
    private const string SeriesComment = "\n# The feed's series: ";
    private const string TimeZeroComment = "\n# The feed's time at t = 0: ";

    // A file without dates counts in days, years or a spreadsheet's serial numbers, which all stay far below this day's number.
    private static readonly DateOnly EarliestStart = new(1000, 1, 1);

    public static Wire.FeedSettings ToMessage(string series, double timeZero, DateOnly? start = null) => new()
    {
        Series = UserText.Escape(series),
        TimeZero = timeZero,
        StartDate = start?.ToString("O", CultureInfo.InvariantCulture) ?? "",
    };

    /// <summary>The scenario with the date of t = 0 that its run's feed has, so that warnings give the feed's dates.</summary>
    /// <exception cref="MessageException">The date is wrong.</exception>
    public static Scenario WithStart(Scenario scenario, Wire.OpenRun open)
    {
        if (StartOf(WithSettingsInFields(open).Feed) is not { } start || scenario.Inference is not { } inference)
        {
            return scenario;
        }

        Feed feed = (inference.Feed ?? new Feed(null, [], [])) with { Start = start };
        return new Scenario(scenario) { Equations = scenario.Equations, Inference = inference with { Feed = feed } };
    }

    /// <summary>The request with its feed's settings in their fields, whichever form they came in.</summary>
    public static Wire.OpenRun WithSettingsInFields(Wire.OpenRun open)
    {
        string text = open.ScenarioYaml;
        int start = text.LastIndexOf(SeriesComment, StringComparison.Ordinal);
        if (open.Feed is not null || start < 0)
        {
            return open;
        }

        string[] settings = text[(start + SeriesComment.Length)..].Split(TimeZeroComment);
        if (settings is not [var series, var number]
            || series.Contains('\n', StringComparison.Ordinal)
            || !double.TryParse(number, CultureInfo.InvariantCulture, out double timeZero))
        {
            return open;
        }

        return new Wire.OpenRun(open) { ScenarioYaml = text[..start], Feed = new() { Series = series, TimeZero = timeZero } };
    }

    /// <summary>The day that <c>time_zero</c> numbers; null if the feed's files have no dates.</summary>
    public static DateOnly? DateOfTimeZero(Wire.FeedSettings feed) =>
        feed.TimeZero >= EarliestStart.DayNumber && feed.TimeZero <= DateOnly.MaxValue.DayNumber
            ? DateOnly.FromDayNumber((int)feed.TimeZero)
            : null;

    private static DateOnly? StartOf(Wire.FeedSettings? feed)
    {
        if (feed is { StartDate: [_, ..] text })
        {
            return DateOnly.TryParseExact(text, "O", CultureInfo.InvariantCulture, DateTimeStyles.None, out DateOnly start)
                ? start
                : throw new MessageException($"feed.start_date: must be a date as YYYY-MM-DD, not {UserText.Quote(text)}");
        }

        return feed is null ? null : DateOfTimeZero(feed);
    }
}

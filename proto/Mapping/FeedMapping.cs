using System.Globalization;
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

    public static Wire.FeedSettings ToMessage(string series, double timeZero) =>
        new() { Series = UserText.Escape(series), TimeZero = timeZero };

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
}

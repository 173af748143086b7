using System.Globalization;
using EpiMpc.Scenarios;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Protocol.Mapping;

/// <summary>Maps a feed's settings, which are stored with its run.</summary>
internal static class FeedMapping
{
    private const string SeriesNote = "\n# The feed's series: ";
    private const string TimeZeroNote = "\n# The feed's time at t = 0: ";

    public static Wire.OpenRun ToMessage(Scenario scenario, string? runId, string series, double timeZero)
    {
        Wire.OpenRun open = RunMapping.ToMessage(scenario, runId);
        open.ScenarioYaml += $"{SeriesNote}{UserText.Escape(series)}{TimeZeroNote}{UserText.Number(timeZero)}\n";
        return open;
    }

    public static double? TimeZero(Wire.OpenRun open) => open.ScenarioYaml.Split(TimeZeroNote) is [_, .., var note]
        && double.TryParse(note, CultureInfo.InvariantCulture, out double timeZero)
            ? timeZero
            : null;
}

using System.Globalization;
using EpiMpc.Client;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Feeds.Sending;

/// <summary>What a feed tells the controller, and reads back from a stored run.</summary>
internal static class FeedWire
{
    private const string OriginNote = "\n# The feed's time at t = 0: ";

    /// <summary>
    /// The notes after the scenario are stored with the run. They keep t = 0 in place when a file drops its first rows, and
    /// keep another series from being sent as a revision of this one.
    /// </summary>
    public static Wire.OpenRun Open(FeedClock clock, string selection, string? runId) => new()
    {
        ScenarioYaml = $"{clock.Scenario.TextWithoutPlant}\n# The feed's series: {UserText.Escape(selection)}"
            + $"{OriginNote}{UserText.Number(clock.Origin)}\n",
        Parameters = { clock.Scenario.Overrides },
        Origin = clock.Scenario.Origin,
        RunId = runId ?? "",
    };

    public static double? Origin(Wire.OpenRun open) => open.ScenarioYaml.Split(OriginNote) is [_, .., var note]
        && double.TryParse(note, CultureInfo.InvariantCulture, out double origin)
            ? origin
            : null;

    public static Wire.Sample Sample(int step, Batch batch) => new()
    {
        Step = (uint)step,
        Time = batch.Time,
        Reports = new Wire.ReportBatch
        {
            Reports = { batch.Reports.Select(Report) },
            Applied =
            {
                batch.Applied.Select(span =>
                    new Wire.AppliedControl { Name = span.Name, Start = span.Start, End = span.End, Value = span.Value }),
            },
        },
    };

    public static FeedStep Step(Scenario scenario, Wire.StoredStep stored)
    {
        Wire.ReportBatch sent = stored.Sample?.Reports ?? throw new ControllerException("the stored run is not one of reports");
        var batch = new Batch(
            stored.Sample.Time,
            [.. sent.Reports.Select(seen =>
                new SeriesReport(seen.Name, seen.Start, seen.End, seen.HasValue ? seen.Value : null))],
            [.. sent.Applied.Select(span => new AppliedSpan(span.Name, span.Start, span.End, span.Value))]);
        return new FeedStep(batch, WireReader.Policy(scenario, batch.Time, stored.Policy));
    }

    private static Wire.Report Report(SeriesReport report)
    {
        var sent = new Wire.Report
        {
            Name = report.Name,
            Start = report.Start,
            End = report.End,
            AsOf = report.AsOf is { } day ? FeedClock.Iso(day) : "",
        };
        if (report.Value is { } value)
        {
            sent.Value = value;
        }

        return sent;
    }
}

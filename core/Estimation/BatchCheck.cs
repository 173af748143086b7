using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using static EpiMpc.UserText;

namespace EpiMpc.Estimation;

/// <summary>Checks a batch of reports against its scenario.</summary>
internal static class BatchCheck
{
    /// <summary>A report may end this share of the sample's time after it, since both may come from rounded sums.</summary>
    private const double TimeTolerance = 1e-9;

    /// <summary>Checks a whole batch, and that it is no earlier than the sample before.</summary>
    /// <exception cref="EvidenceException">It names the first field at fault.</exception>
    public static void Run(Scenario scenario, double time, ReportBatch batch, double previousTime)
    {
        Run(scenario, time, batch.Reports, batch.Applied);
        CheckCommitted(scenario, batch.Committed);
        if (time < previousTime)
        {
            throw new EvidenceException(
                "time", FormattableString.Invariant($"{time} is before the previous sample's {previousTime}"),
                isOutOfOrder: true);
        }
    }

    /// <exception cref="EvidenceException">It names the first field at fault.</exception>
    public static void Run(Scenario scenario, double time, IReadOnlyList<SeriesReport> reports, IReadOnlyList<AppliedSpan> spans)
    {
        if (!double.IsFinite(time) || time < 0)
        {
            throw new EvidenceException("time", $"must be a finite number, at least 0, not {Number(time)}");
        }

        Dictionary<string, Observation> observations = (scenario.Inference?.Observations ?? []).ToDictionary(seen => seen.Name);
        for (int i = 0; i < reports.Count; i++)
        {
            SeriesReport report = reports[i];
            string field = $"reports.reports[{i}]";
            if (!observations.TryGetValue(report.Name, out Observation? observation))
            {
                throw new EvidenceException($"{field}.name", $"{Quote(report.Name)} is not an observation of the scenario"
                    + NearestName.Hint(report.Name, observations.Keys));
            }

            CheckInterval(field, observation.IsCount ? report.Start : null, report.End, report.Value ?? 0);
            CheckBounds(field, report);
            if (report.End > time + (TimeTolerance * time))
            {
                throw new EvidenceException($"{field}.end", $"{Number(report.End)} is after the sample's time, {Number(time)}");
            }
        }

        for (int i = 0; i < spans.Count; i++)
        {
            CheckSpan(scenario, $"reports.applied[{i}]", spans[i]);
        }
    }

    /// <exception cref="EvidenceException">It names the first field at fault.</exception>
    public static void CheckCommitted(Scenario scenario, IReadOnlyList<AppliedSpan> spans)
    {
        Dictionary<string, double> ends = [];
        foreach ((int i, AppliedSpan span) in spans.Index())
        {
            string field = $"reports.committed[{i}]";
            CheckSpan(scenario, field, span);
            if (ends.TryGetValue(span.Name, out double end) && span.Start < end - (TimeTolerance * Math.Abs(end)))
            {
                throw new EvidenceException(
                    $"{field}.start", $"{Number(span.Start)} is before the end, {Number(end)}, of its control's span before");
            }

            ends[span.Name] = span.End;
        }
    }

    private static void CheckSpan(Scenario scenario, string field, AppliedSpan span)
    {
        if (!scenario.ControlNames.Contains(span.Name))
        {
            throw new EvidenceException($"{field}.name",
                $"{Quote(span.Name)} is not a control of the scenario{NearestName.Hint(span.Name, scenario.ControlNames)}");
        }

        CheckInterval(field, span.Start, span.End, span.Value);
    }

    private static void CheckBounds(string field, SeriesReport report)
    {
        CheckBound("below", report.Below);
        CheckBound("above", report.Above);
        if (report is { Above: { } above, Below: { } below } && below <= above)
        {
            throw new EvidenceException($"{field}.below", $"must be more than 'above', {Number(above)}, not {Number(below)}");
        }

        void CheckBound(string part, double? bound)
        {
            if (bound is { } number && !double.IsFinite(number))
            {
                throw new EvidenceException($"{field}.{part}", $"must be a finite number, not {Number(number)}");
            }

            if (bound is not null && report.Value is not null)
            {
                throw new EvidenceException($"{field}.{part}", "is for a report without a value; give only one of the two");
            }
        }
    }

    private static void CheckInterval(string field, double? start, double end, double value)
    {
        foreach ((string part, double number) in new[] { ("start", start ?? 0), ("end", end), ("value", value) })
        {
            if (!double.IsFinite(number))
            {
                throw new EvidenceException($"{field}.{part}", $"must be a finite number, not {Number(number)}");
            }
        }

        if (start is { } from && end <= from)
        {
            throw new EvidenceException($"{field}.end", $"must be after the start, {Number(from)}, not {Number(end)}");
        }
    }
}

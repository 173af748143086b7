using System.Collections.Immutable;
using System.Runtime.InteropServices;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Control;

/// <summary>Checks a sample against its scenario and its run.</summary>
internal static class SampleValidator
{
    // Among this few names, a search takes less time than making a set.
    private const int MostSearched = 32;

    // Counts whose intervals share less than this part of their length only touch, and differ by rounding.
    private const double OverlapTolerance = 1e-6;

    // An unknown name is quoted in an error, and so in a header, which must stay small.
    private const int LongestNameShown = 64;

    /// <returns>The state in the scenario's order; default for a sample of reports.</returns>
    /// <exception cref="SampleException">The sample is wrong or out of order.</exception>
    public static ImmutableArray<double> Read(Scenario scenario, Sample sample, Policy? previous)
    {
        if (!double.IsFinite(sample.Time) || sample.Time < 0)
        {
            throw new SampleException(
                "time", FormattableString.Invariant($"must be a finite number, at least 0, not {sample.Time}"));
        }

        if (sample.Reports is not null)
        {
            CheckReports(sample, previous);
            CheckOverlaps(scenario, sample.Reports.Reports);
            return default;
        }

        if (previous?.Posterior is { IsOfReports: true })
        {
            throw new SampleException("reports", "is missing; this run's samples are of reports, though a batch may be empty");
        }

        Check("values", "state", sample.State, scenario.StateNames);
        Check("applied_controls", "control", sample.AppliedControls, scenario.ControlNames);
        double[] state = new double[scenario.States.Length];
        for (int i = 0; i < state.Length; i++)
        {
            if (!sample.State.TryGetValue(scenario.StateNames[i], out state[i]))
            {
                throw new SampleException($"values[{scenario.StateNames[i]}]", "is missing; a sample needs every state");
            }
        }

        if (previous?.Status == PolicyStatus.Finished)
        {
            throw new SampleException("time", "the run has finished", isOutOfOrder: true);
        }

        if (sample.Time <= previous?.Schedule.Start)
        {
            throw new SampleException("time", FormattableString.Invariant(
                $"{sample.Time} is not after the previous sample's {previous.Schedule.Start}"), isOutOfOrder: true);
        }

        return ImmutableCollectionsMarshal.AsImmutableArray(state);
    }

    // A revision may come with no time passing, and reports go on after the final time.
    private static void CheckReports(Sample sample, Policy? previous)
    {
        if (sample.State.Count > 0)
        {
            throw new SampleException("values", "must be empty in a sample of reports");
        }

        if (sample.AppliedControls.Count > 0)
        {
            throw new SampleException("applied_controls", "must be empty in a sample of reports; use reports.applied");
        }

        if (previous is { Posterior: not { IsOfReports: true } })
        {
            throw new SampleException("reports", "this run's samples are of states, so it takes no reports");
        }

        if (sample.Time < previous?.Schedule.Start)
        {
            throw new SampleException("time", FormattableString.Invariant(
                $"{sample.Time} is before the previous sample's {previous.Schedule.Start}"), isOutOfOrder: true);
        }
    }

    // Within a batch too, the last word on an interval stands, and a withdrawn count is in nobody's way.
    private static void CheckOverlaps(Scenario scenario, IReadOnlyList<SeriesReport> reports)
    {
        ILookup<string, (int Index, SeriesReport Item)> bySeries = reports.Index().ToLookup(each => each.Item.Name);
        foreach (Observation count in (scenario.Inference?.Observations ?? []).Where(observation => observation.IsCount))
        {
            (int Index, SeriesReport Item)[] standing =
            [
                .. bySeries[count.Name].Reverse()
                    .DistinctBy(each => (each.Item.Start, each.Item.End))
                    .Where(each => !each.Item.IsMissing && each.Item.End > each.Item.Start)
                    .OrderBy(each => each.Item.Start),
            ];
            foreach (((int before, SeriesReport earlier), (int index, SeriesReport later)) in standing.Zip(standing.Skip(1)))
            {
                if (earlier.End - later.Start > OverlapTolerance * (later.End - later.Start))
                {
                    throw new SampleException($"reports.reports[{index}].start", FormattableString.Invariant(
                        $"{later.Start} is before the end, {earlier.End}, of reports[{before}], so both count the same events"));
                }
            }
        }
    }

    private static void Check(string field, string kind, IReadOnlyDictionary<string, double> values, IReadOnlyList<string> known)
    {
        HashSet<string>? many = known.Count > MostSearched ? [.. known] : null;
        foreach ((string name, double value) in values)
        {
            if (!(many?.Contains(name) ?? known.Contains(name)))
            {
                string shown = UserText.Escape(name.Length > LongestNameShown ? name[..LongestNameShown] + "..." : name);
                throw new SampleException($"{field}[{shown}]", $"is not a {kind} of the scenario{NearestName.Hint(name, known)}");
            }

            if (!double.IsFinite(value))
            {
                throw new SampleException(
                    $"{field}[{name}]", FormattableString.Invariant($"must be a finite number, not {value}"));
            }
        }
    }
}

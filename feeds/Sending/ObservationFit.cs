using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Layout;
using EpiMpc.Scenarios;
using static EpiMpc.UserText;

namespace EpiMpc.Feeds.Sending;

/// <summary>Checks that a series is the sort of thing that its observation expects.</summary>
internal static class ObservationFit
{
    /// <summary>A heading that does not fit is refused, unless the kind was given. A shape gets a warning.</summary>
    /// <returns>The series, with any further warnings.</returns>
    public static Series Check(Series series, Observation observation, ReadOptions options)
    {
        var heading = new ValueHeading(series.Name);
        var warnings = new Warnings(series.Origin);
        string name = Quote(observation.Name);
        if (!observation.IsCount)
        {
            if (heading.IsNew && !heading.IsRate && series.Kind == SeriesKind.Prevalence && series.Name != observation.Name)
            {
                warnings.Add(0, $"the heading {Quote(series.Name)} names new events, but the observation {name} is a level; "
                    + "check --value");
            }
        }
        else if (series.Kind == SeriesKind.Prevalence && options.Kind is not null)
        {
            throw warnings.Error(0, $"the observation {name} is a count, but its series is read as prevalence: make the "
                + "observation a level, or the kind incidence or cumulative");
        }
        else if (OtherThanCount(heading, series, observation) is { } other)
        {
            string misfit =
                $"the heading {Quote(series.Name)} names {other}, but the observation {name} is a count of each period";
            if (options.Kind is null)
            {
                throw warnings.Error(0, $"{misfit}; choose another column with --value or, if these are counts, give --kind");
            }

            warnings.Add(0, $"{misfit}; check --value");
        }
        else if (options.Kind is null && heading.IsTotal && series.Kind == SeriesKind.Incidence
            && series.Points.Length >= SeriesKinds.FewestPeriodsToSuspect && SeriesKinds.RisingRunOf(series) == RisingRun.Short)
        {
            throw warnings.Error(0, $"{Quote(series.Name)} hardly falls, so it may be a running total or the counts of a growing "
                + "epidemic; give --kind cumulative or --kind incidence");
        }
        else
        {
            CheckShape(series.KnownAt(options.WarnsUntil), observation, options, warnings);
        }

        return series with { Warnings = series.Warnings.AddRange(warnings.All) };
    }

    /// <summary>A model may itself observe a rate, and then its noise is not that of whole numbers.</summary>
    private static bool ExpectsWholeNumbers(Observation observation) =>
        observation.Noise?.Distribution is not ("normal" or "lognormal");

    private static string? OtherThanCount(ValueHeading heading, Series series, Observation observation) => heading switch
    {
        { IsLevel: true, IsCumulative: false } => "a level (prevalence)",
        _ when heading.IsRolling(series.IsDated ? series.Step : 1) => "a rolling sum or a moving average",
        { IsRate: true } when ExpectsWholeNumbers(observation) => "a rate or a share",
        _ => null,
    };

    private static void CheckShape(Series series, Observation observation, ReadOptions options, Warnings warnings)
    {
        SeriesPoint[] counts =
            [.. series.CorrectedCounts().Where(count => options.WarnsOf(count.End, count.End, series.IsDated))];
        double[] published = [.. series.Points.Select(point => point.Value).OfType<double>()];
        string name = Quote(observation.Name);
        if (ExpectsWholeNumbers(observation) && 2 * published.Count(double.IsInteger) < published.Length)
        {
            warnings.Add(0, "most values are not whole numbers, so they may be a rate or a moving average, but the observation "
                + $"{name} is a count; check --value");
        }
        else if (ExpectsWholeNumbers(observation) && series.Step == 1 && CountShape.IsTooSmooth(series.Counts()))
        {
            warnings.Add(0, "the values vary too smoothly for counts, as a rolling sum, a moving average or a level does, but "
                + $"the observation {name} is a count of each period; check --value");
        }

        bool isTailJudged = series.DropLast is not null || series.Versions.Length > series.Points.Length
            || counts is [.., { IsHeldBack: true }];
        if (!isTailJudged && CountShape.EndsLow(counts, counts is [.., { Length: 1 }] && series.IsDated))
        {
            warnings.Add(0, "the last counts are far below the trend before them, and were believed; if they are still "
                + "incomplete, give --drop-last N");
        }
    }
}

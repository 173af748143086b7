using EpiMpc.Estimation;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Studies.Feeds;

/// <summary>Evaluates formulas and controls at a feed's estimates.</summary>
internal static class FeedEstimates
{
    /// <summary>Gives a formula at the medians of an estimate; NaN if it has a control or a functional in it.</summary>
    public static Func<Formula, double> Medians(this FeedResult result, StateEstimate estimate)
    {
        Dictionary<string, double> values = result.Scenario.Parameters.ToDictionary(each => each.Name, each => each.Value);
        values["t"] = estimate.Time;
        foreach ((string name, CredibleInterval known) in estimate.Values)
        {
            values[name] = known.Median;
        }

        // An estimate of a large model need not hold every definition.
        foreach (Definition definition in result.Scenario.Definitions.Where(each => !values.ContainsKey(each.Name)))
        {
            values[definition.Name] = Of(definition.Formula);
        }

        return Of;

        double Of(Formula formula) => formula.Root.Evaluate(name => values.GetValueOrDefault(name, double.NaN));
    }

    /// <summary>The estimated names. An indexed definition that is certain, such as a region's residents, is none.</summary>
    public static IReadOnlyList<Total> Estimated(this FeedResult result)
    {
        return [.. Totals.Of(result.Scenario).Group(result.Names)
            .Where(total => total.Family?.Kind != FamilyKind.Definition || total.Members.Any(IsUncertain))];

        bool IsUncertain(Member member) => result.Estimates[^1].Values[member.Name] is var value && value.Low < value.High;
    }

    /// <summary>What the feed says that a control was just before a time; null if it says nothing of that time.</summary>
    public static double? AppliedAt(this FeedResult result, string control, double time)
    {
        // A span's end and a batch's time are the same day, reached by different rounding.
        double before = time - (1e-6 * result.Clock.Period);
        return result.History.Applied
            .LastOrDefault(span => span.Name == control && span.Start < before && span.End >= before)?.Value;
    }
}

using System.Collections.Immutable;
using static System.FormattableString;

namespace EpiMpc.Estimation.Transitions;

/// <summary>Puts into words what one transition between samples of the state gives cause for.</summary>
internal static class TransitionWarnings
{
    /// <summary>A parameter is undetermined while it keeps this share of its variance without samples: half the spread.</summary>
    public const double UndeterminedShare = 0.25;

    /// <param name="time">The later sample's time.</param>
    /// <param name="explanation">Null if the model cannot follow the transition.</param>
    /// <param name="undetermined">The parameters that rest on their priors, in words.</param>
    public static ImmutableArray<string> Of(double time, Explanation? explanation, IEnumerable<string> undetermined)
    {
        List<string> warnings = Remark(explanation) is { } remark ? [Invariant($"the sample at t = {time:G6} {remark}")] : [];
        warnings.AddRange(undetermined.Select(name =>
            $"the samples so far cannot determine {name}, so its estimate rests largely on the prior"));
        return [.. warnings];
    }

    private static string? Remark(Explanation? explanation) => explanation switch
    {
        null => "cannot be predicted, because the model fails on the way from the one before; the estimates ignore it",
        Explanation.Outlier => "does not follow from the one before for any likely parameters; the estimates ignore it",
        Explanation.Jump => "shows parameters that changed more than their 'drift' allows; earlier samples now count less",
        _ => null,
    };
}

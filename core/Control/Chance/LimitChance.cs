using System.Collections.Immutable;

namespace EpiMpc.Control.Chance;

/// <summary>One limit's chance of a breach, and the margin that the policy keeps from it.</summary>
/// <param name="Probability">What is lost already, and what this decision and the later ones are expected to add.</param>
/// <param name="Margin">The back-off at the first decision at which the limit binds, in the constraint's own units.</param>
/// <param name="Spread">The standard deviation of the error that the margin allows for, in the same units.</param>
/// <param name="ResponseTime">How long after a decision the controls' whole range outweighs that error.</param>
/// <param name="BindingDecisions">The decisions at which the limit is more likely to bind than not.</param>
internal sealed record LimitChance(
    double Probability, double Margin, double Spread, double ResponseTime, ImmutableArray<double> BindingDecisions)
{
    /// <summary>Whether nothing uncertain bears on the limit, so that its expected outcome is the only one.</summary>
    public bool IsCertain { get; init; }

    /// <summary>The decisions at which a limit is more likely to bind than not, given that chance for each.</summary>
    public static ImmutableArray<double> Binding(double[] decisions, double[] chances) =>
        [.. decisions.Zip(chances).Where(each => each.Second > 0.5).Select(each => each.First)];
}

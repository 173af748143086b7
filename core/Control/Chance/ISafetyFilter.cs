using System.Collections.Immutable;
using EpiMpc.Simulation;

namespace EpiMpc.Control.Chance;

/// <summary>
/// Strengthens today's decision until it adds no more than its share to the chance of a breach that nothing can prevent. This is
/// a predictive safety filter (Wabersich and Zeilinger, Automatica 129, 2021) with a bound on probability. It alone keeps the
/// risk; the back-offs let the plan see it coming, which makes that cheap.
/// </summary>
internal interface ISafetyFilter
{
    /// <summary>The plan, with today's decision as strong as the risk demands.</summary>
    Schedule Schedule { get; }

    /// <summary>By control, when the next decision can first change it; null if the plan is unchanged.</summary>
    double[]? FixedUntil { get; }

    /// <summary>The chance of a breach that nothing can now prevent.</summary>
    double Lost { get; }

    /// <summary>What today's decision adds to that.</summary>
    double Added { get; }

    /// <summary>The chance of a breach of each of <see cref="ChanceModel.Limits"/>.</summary>
    ImmutableArray<LimitChance> Limits();

    /// <summary>The chance that any limit is broken, given the chance of each.</summary>
    double OfAny(IEnumerable<double> chances);
}

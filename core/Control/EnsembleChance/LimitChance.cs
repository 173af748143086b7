using System.Collections.Immutable;

namespace EpiMpc.Control.EnsembleChance;

/// <summary>One limit's chance of a breach, and how the policy steers by it, in the constraint's own units.</summary>
internal sealed record LimitChance(
    double Probability, double Margin, double Spread, double ResponseTime, ImmutableArray<double> Binds);

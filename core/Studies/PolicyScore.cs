using EpiMpc.Studies.Statistics;

namespace EpiMpc.Studies;

/// <summary>How one policy fared in a stress test. Lists go by draw, and all policies met the same draws.</summary>
public sealed class PolicyScore
{
    private readonly PolicySummary _summary;

    internal PolicyScore(PolicySummary summary) => _summary = summary;

    /// <summary>The policy's name, as in <c>--policies</c> or as you gave it.</summary>
    public string Name => _summary.Name;

    /// <summary>The share of draws in which every constraint was met.</summary>
    public double MetFraction => _summary.Met.Value;

    /// <summary>The 95% confidence interval of that share, by Wilson's method.</summary>
    public (double Low, double High) MetInterval => (_summary.Met.Low, _summary.Met.High);

    /// <summary>The mean cost of the draws that finished.</summary>
    public double MeanCost => _summary.Cost.Mean.Value;

    /// <summary>The cost of each draw; NaN if it did not finish.</summary>
    public IReadOnlyList<double> Costs => field ??= [.. _summary.Rows.Select(row => row.Cost)];

    /// <summary>Whether each draw finished and met every constraint.</summary>
    public IReadOnlyList<bool> ConstraintsMet => field ??= [.. _summary.Rows.Select(row => row.ConstraintsMet)];

    /// <summary>Why each draw did not finish; null if it did.</summary>
    public IReadOnlyList<string?> Failures => field ??= [.. _summary.Rows.Select(row => row.Failure)];
}

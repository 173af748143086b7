using EpiMpc.Stress.Running;

namespace EpiMpc.Stress.Statistics;

/// <summary>
/// What a policy costs beyond the clairvoyant. The clairvoyant is a bound only where both meet the constraints, so only those
/// draws count: otherwise a policy could lower its regret by missing the target.
/// </summary>
internal sealed class Regret(StressRow[] rows, StressRow[] clairvoyant)
{
    public Spread Absolute => field ??= new(Enumerable.Range(0, rows.Length).Select(At));

    /// <summary>As a share of the size of the clairvoyant's cost.</summary>
    public Spread Relative => field ??= new(clairvoyant.Select((best, draw) => At(draw) / Math.Abs(best.Cost)));

    /// <summary>The draws in which the policy missed a constraint and cost less than a clairvoyant that met them all.</summary>
    public int CheaperByMissing { get; } = rows.Zip(clairvoyant)
        .Count(pair => !pair.First.ConstraintsMet && pair.Second.ConstraintsMet && pair.First.Cost < pair.Second.Cost);

    /// <summary>NaN in a draw that does not count.</summary>
    public double At(int draw) =>
        rows[draw].ConstraintsMet && clairvoyant[draw].ConstraintsMet ? rows[draw].Cost - clairvoyant[draw].Cost : double.NaN;
}

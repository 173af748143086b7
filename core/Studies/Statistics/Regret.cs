using EpiMpc.Studies.Running;

namespace EpiMpc.Studies.Statistics;

/// <summary>
/// What a policy costs beyond the clairvoyant. The clairvoyant is a bound only where both meet the constraints, so only those
/// draws count: otherwise a policy could lower its regret by missing the target.
/// </summary>
internal sealed class Regret(StressRow[] rows, StressRow[] clairvoyant)
{
    public Spread Absolute => field ??= new(Enumerable.Range(0, rows.Length).Select(At));

    /// <summary>As a share of the clairvoyant's mean cost. Dividing draw by draw would let the cheapest draws dominate.</summary>
    public Spread Relative
    {
        get
        {
            double scale = clairvoyant.Where((_, draw) => double.IsFinite(At(draw)))
                .Select(best => Math.Abs(best.Cost)).DefaultIfEmpty(0).Average();
            return field ??= new(Enumerable.Range(0, rows.Length).Select(draw => At(draw) / scale));
        }
    }

    /// <summary>The draws in which the policy missed a constraint and cost less than a clairvoyant that met them all.</summary>
    public int CheaperByMissing { get; } = rows.Zip(clairvoyant)
        .Count(pair => !pair.First.ConstraintsMet && pair.Second.ConstraintsMet && pair.First.Cost < pair.Second.Cost);

    /// <summary>NaN in a draw that does not count.</summary>
    public double At(int draw) =>
        rows[draw].ConstraintsMet && clairvoyant[draw].ConstraintsMet ? rows[draw].Cost - clairvoyant[draw].Cost : double.NaN;
}

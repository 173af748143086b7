using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;

namespace EpiMpc.Control.Chance;

/// <summary>What a scenario says of one control's uptake.</summary>
/// <param name="Share">What is expected until the uptake has been seen.</param>
/// <param name="LeastPlausible">A smaller share is no uptake, but a decision that was made regardless of the advice.</param>
internal sealed record DeclaredUptake(UptakeShare Share, double LeastPlausible)
{
    // The logit-normal that stands for a distribution reaches as far at this tail, which is about one decision's risk.
    private const double MatchedTail = 0.005;

    private const double ImplausibleTail = 1e-3;

    // A share is never taken to be so near 0 or 1 that its logit has no slope.
    private const double Edge = 0.005;

    /// <param name="declared">The control's entry under <c>stress.uptake</c>. Without one, all advice takes place.</param>
    /// <param name="isLimited">Whether the control is in a constraint, so that a high uptake is a danger too.</param>
    public static DeclaredUptake Of(Distribution? declared, bool isLimited)
    {
        if (declared is null)
        {
            return new DeclaredUptake(new UptakeShare(1, 0, IsSeen: false), double.PositiveInfinity);
        }

        double below = LogitAt(0.5) - LogitAt(MatchedTail);
        double reach = isLimited ? Math.Max(below, LogitAt(1 - MatchedTail) - LogitAt(0.5)) : below;
        double median = Math.Clamp(declared.Quantile(0.5), Edge, reach > 0 ? 1 - Edge : 1);
        var share = new UptakeShare(median, Math.Pow(reach / NormalTail.Score(MatchedTail), 2), IsSeen: false);

        // What was applied comes rounded, which must not put it below a share that is certain.
        return new DeclaredUptake(share, declared.Quantile(ImplausibleTail) - Edge);

        double LogitAt(double level) => new Coordinate(0, 1).PositionOf(Math.Clamp(declared.Quantile(level), Edge, 1 - Edge));
    }
}

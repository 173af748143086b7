namespace EpiMpc.Control.Chance;

/// <summary>One limit at the moments after one decision, until the controls' whole range outweighs the error.</summary>
/// <param name="Decision">The time of the decision.</param>
/// <param name="Times">The moments.</param>
/// <param name="Spreads">The standard deviation of the excess that is expected of each at the decision.</param>
/// <param name="Capacities">How far the later decisions could lower the excess of each.</param>
/// <param name="IsCorrectable">False if the moments ran out first.</param>
/// <param name="Rise">How far an error of so many standard deviations raises the excess at a moment.</param>
internal sealed record Response(
    double Decision, double[] Times, double[] Spreads, double[] Capacities, bool IsCorrectable, Func<int, double, double> Rise)
{
    // The score and the back-off depend on each other, and settle within this many rounds.
    private const int Rounds = 3;

    /// <summary>The response whose decision is nearest to a given one, and so stands for it.</summary>
    public static Response Nearest(IEnumerable<Response> responses, double decision) =>
        responses.MinBy(each => Math.Abs(each.Decision - decision))!;

    /// <summary>
    /// The chance that a limit binds at a decision: 1 where the plan is on its back-off, and less by the room left. Even far
    /// from the limit, it is at least the chance that the errors up to then would take an unrevised plan there.
    /// </summary>
    /// <param name="room">How far the plan is inside its back-off.</param>
    /// <param name="spread">The standard deviation of the excess, as it is seen at the decision.</param>
    /// <param name="unrevisedSpread">The same as it is seen today, if the plan is never revised; 0 to leave that out.</param>
    public static double BindingChance(double room, double spread, double unrevisedSpread)
    {
        double ifUnrevised = unrevisedSpread > 0 ? NormalTail.Probability(room / unrevisedSpread) : 0;
        return Math.Min(1, Math.Max(ifUnrevised, 2 * NormalTail.Probability(room / spread)));
    }

    /// <summary>The moment at which an error of this many standard deviations is furthest out of reach.</summary>
    public int Tightest(double score) => Enumerable.Range(0, Times.Length).MaxBy(k => (score * Spreads[k]) - Capacities[k]);

    /// <summary>The back-off at which the decision adds a given chance of a breach, and the moment that needs it.</summary>
    /// <param name="share">The chance.</param>
    /// <param name="isOfState">Whether a world may be past the limit unseen already, which this decision does not add.</param>
    public (int Moment, double Value) BackOff(double share, bool isOfState)
    {
        int tightest = 0;
        double value = double.PositiveInfinity;
        for (int round = 0; round < Rounds; round++)
        {
            double unseen = isOfState && Spreads[0] > 0 ? NormalTail.Probability(value / Spreads[0]) : 0;
            double score = NormalTail.Score(share + unseen);
            tightest = Tightest(score);
            value = Math.Max(0, Rise(tightest, score) - Capacities[tightest]);
        }

        return (tightest, value);
    }
}

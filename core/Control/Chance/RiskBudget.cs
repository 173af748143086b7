using System.Collections.Immutable;

namespace EpiMpc.Control.Chance;

/// <summary>The chance of a breach that the decisions from one time on have added.</summary>
internal sealed record SpentRisk(double Time, double Amount);

/// <summary>
/// Shares the accepted risk among a run's decisions. A world is <i>lost</i> once even the backup would break a limit in it, and
/// each decision loses some that the backup would have saved. Those losses add up to the chance of a breach, so the decisions
/// within any one horizon may spend no more than the accepted risk together. What one leaves unspent goes to the others.
/// </summary>
/// <param name="spent">The earlier decisions, oldest first.</param>
/// <param name="risk">The accepted risk.</param>
/// <param name="horizon">The time that it is accepted over.</param>
/// <param name="period">The time between decisions.</param>
internal sealed class RiskBudget(ImmutableArray<SpentRisk> spent, double risk, double horizon, double period)
{
    // A limit may yet bind where the plan says that it will not, so each decision is reserved this much of a share.
    private const double Reserve = 0.05;

    // Where the risk cannot be met, the decisions still get this part of it. With none, they would buy any gain at any cost.
    private const double LeastPart = 0.1;

    // What was lost before the first decision counts up to this part of the risk, so that something is left to decide with.
    private const double LargestInheritedPart = 0.5;

    // Decisions are remembered in about this many groups a horizon, so that the memory does not grow with their number.
    private const int Groups = 16;

    // A decision that would lose less than this part of its share is not worth comparing with the backup.
    public const double NegligiblePart = 0.1;

    public double Accepted => risk;

    /// <summary>What a decision of weight 1 may spend.</summary>
    /// <param name="now">The time of this decision.</param>
    /// <param name="weights">For it and each later one, how much of a share it is expected to need.</param>
    /// <param name="lost">The chance of a breach that nothing can now prevent.</param>
    public double Share(double now, double[] weights, double lost = 0)
    {
        SpentRisk[] past = Before(now);
        double share = Math.Max(risk - lost, LeastPart * risk) / Needed(now);
        for (int first = 0; first < past.Length; first++)
        {
            double left = risk - past.Skip(first).Sum(each => each.Amount);
            share = Math.Min(share, Math.Max(left, Reserve * LeastPart * risk) / Needed(past[first].Time));
        }

        return share;

        double Needed(double from) => Math.Max(1, weights[0]) + weights.Skip(1)
            .TakeWhile((_, j) => now + ((j + 1 + DecisionTimes.Tolerance) * period) < from + horizon)
            .Sum(weight => Math.Max(weight, Reserve));
    }

    /// <summary>Whether what is lost already takes more than its largest part of the risk.</summary>
    public bool IsOverdrawn(double lost) => lost > LargestInheritedPart * risk;

    /// <summary>What to remember after a decision that has added this much to what was lost already.</summary>
    public ImmutableArray<SpentRisk> After(double now, double added, double lost)
    {
        List<SpentRisk> groups = [];
        foreach (SpentRisk each in Before(now))
        {
            if (groups is [.., var last] && each.Time - last.Time < horizon / Groups)
            {
                groups[^1] = last with { Amount = last.Amount + each.Amount };
            }
            else
            {
                groups.Add(each);
            }
        }

        if (groups.Count == 0)
        {
            groups.Add(new SpentRisk(now, Math.Min(lost, LargestInheritedPart * risk)));
        }

        return [.. groups, new SpentRisk(now, added)];
    }

    /// <summary>The decisions of the last horizon. Advice that is replaced early has spent only its part.</summary>
    private SpentRisk[] Before(double now)
    {
        double justAfter = now + (DecisionTimes.Tolerance * period);
        SpentRisk[] past = [.. spent.Where(each => each.Time < now && each.Time + horizon > justAfter)];
        if (past is [.., var last] && ReferenceEquals(last, spent[^1]))
        {
            past[^1] = last with { Amount = last.Amount * Math.Min(1, (now - last.Time) / period) };
        }

        return past;
    }
}

using EpiMpc.Simulation.Noise;
using EpiMpc.Studies.Statistics;
using static EpiMpc.Reports.Words.Figures;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Stress;

/// <summary>The answer of a stress test in sentences, the most important first.</summary>
internal sealed class StressVerdict(StressSummary test)
{
    private PolicySummary Best => test.Ranking[0];

    private bool IsNeverMet => test.Constraints.Count > 0 && test.Ranking.All(policy => policy.Met.Value == 0);

    private string Goal => test switch
    {
        { Constraints.Count: > 1 } => "the constraints",
        { Scenario.TerminalConstraints.IsEmpty: true } => "the constraint",
        _ => "the target",
    };

    public static string Range(Interval interval, Func<double, string> show) =>
        double.IsFinite(interval.Low) ? $"{show(interval.Low)} to {show(interval.High)}" : "-";

    public static string Estimate(Interval interval, Func<double, string> show) =>
        double.IsFinite(interval.Low) ? $"{show(interval.Value)} ({Range(interval, show)})" : show(interval.Value);

    public static string Brief(double value) => Number(value, 3);

    /// <param name="replay">The command that reruns a draw under a policy.</param>
    public List<string> Lines(Func<int, string, string> replay) =>
    [
        Headline(),
        .. test.Comparisons.Take(1).Where(_ => Best.Cost.Count > 0).Select(Margin),
        .. MissSizes(),
        .. test.Policies.SelectMany(Setbacks),
        .. Extinctions(),
        .. Regrets(),
        .. Causes(),
        $"The worst draw for {Best.Name} is {Best.WorstDraw}. To see it: {replay(Best.WorstDraw, Best.Name)}",
    ];

    private string Headline()
    {
        string draws = Count(test.Draws, "draw");
        string cost = $"a mean cost of {Number(Best.Cost.Mean.Value, 5)}";
        string subject = $"The {Best.Name} policy" + test.Comparisons switch
        {
            [] => "",
            [{ MissScore.ExcludesZero: true } or { Met.Low: > 0 } or { MissScore.Value: 0, Cost.ExcludesZero: true }, ..] =>
                " did best: it",
            _ => " did best, though that could be luck: it",
        };
        string except = test.Bound?.Met.Value > 0 ? " but the clairvoyant" : "";
        return test switch
        {
            _ when test.Policies.All(policy => policy.Cost.Count == 0) => $"No policy finished any of the {draws}.",
            { Constraints.Count: 0 } => $"{subject} had {cost} over {Count(Best.Cost.Count, "draw")}.",
            _ when IsNeverMet => $"No policy{except} met {Goal} in any of the {draws}."
                + (test.Ranking.Count > 1 && Best.Cost.Count > 0 ? $" The {Best.Name} policy ranks first, at {cost}." : ""),
            _ => $"{subject} met {Goal} in {Percent(Best.Met.Value)} of {draws}, at {cost}.",
        };
    }

    private string Margin(Comparison pair)
    {
        Interval cost = pair.Cost;
        string price = cost switch
        {
            _ when !double.IsFinite(cost.Value) => "has no cost to compare",
            { ExcludesZero: false } => "differs in cost by no more than luck could explain",
            _ => $"cost {Brief(Math.Abs(cost.Value))} {(cost.Value < 0 ? "more" : "less")} on average",
        };
        string caveat = pair.Met.ExcludesZero ? "" : ", a gap that could be luck";
        string record = (test.Constraints.Count, pair.Met.Value) switch
        {
            (0, _) => "",
            _ when IsNeverMet => "",
            (_, 0) => $"met {Goal} as often, and ",
            _ => $"met {Goal} in {Percent(test.Ranking[1].Met.Value)}{caveat}, and ",
        };
        return $"The next, {pair.Second}, {record}{price}.";
    }

    // The share of draws that are met would not explain the ranking if the best policy were often just past a bound.
    private IEnumerable<string> MissSizes()
    {
        if (test.Ranking.Skip(1).Any(other => other.Met.Value >= Best.Met.Value && other.MissScore.Value > Best.MissScore.Value))
        {
            yield return $"The ranking weighs how far a policy misses as well as how often, and {Best.Name} misses by least.";
        }

        foreach (PolicySummary policy in test.Ranking.Take(2).Where(policy => policy.Rows.Any(row => row.Misses.Sum() > 0)))
        {
            int worst = Enumerable.Range(0, test.Constraints.Count).MaxBy(c => policy.MeanMiss(c) / test.MissScale.Units[c]);
            Spread misses = policy.Misses(worst);
            yield return $"Where {policy.Name} missed {Shorten(test.Constraints[worst].Text, 40)}, it was by "
                + $"{Brief(misses.Mean.Value)} on average and by {Brief(misses.Max)} at most."
                + (MissesSeveral(policy) ? " As a share of its bound, no other constraint was missed by more." : "");
        }
    }

    private bool MissesSeveral(PolicySummary policy) =>
        Enumerable.Range(0, test.Constraints.Count).Count(c => policy.MeanMiss(c) > 0) > 1;

    private IEnumerable<string> Extinctions()
    {
        string[] shares =
        [
            .. test.Ranking.Where(policy => policy.ExtinctFraction is not null)
                .Select(policy => $"{Percent(policy.ExtinctFraction!.Value)} under {policy.Name}"),
        ];
        return shares.Length == 0 ? [] : [$"The share of draws in which the infection died out is {TextList.And(shares)}."];
    }

    private IEnumerable<string> Setbacks(PolicySummary policy)
    {
        if (policy.Rows.Index().Where(draw => draw.Item.FailedSolves > 0).ToArray() is [var first, ..] all)
        {
            yield return $"{Count(policy.FailedSolves, "solve")} of {policy.Name} failed, in {Count(all.Length, "draw")}; "
                + $"the first is draw {first.Index}.";
        }

        if (policy.Rows.Index().FirstOrDefault(draw => draw.Item.Failure is not null) is (int index, { Failure: { } reason }))
        {
            yield return $"{Count(policy.Unfinished, "draw")} of {policy.Name} did not finish; each counts as a miss and has no "
                + $"cost. Draw {index}: {Shorten(reason, 200).TrimEnd('.')}.";
        }

        if (policy == test.Bound && policy.Met.Value < 1 && test.Constraints.Count > 0)
        {
            yield return $"Even the clairvoyant, which knows the plant, missed {Goal} "
                + $"in {Percent(1 - policy.Met.Value)} of the draws.";
        }
    }

    private IEnumerable<string> Regrets()
    {
        if (test.Bound is null)
        {
            yield return "To see the regret, add clairvoyant to --policies.";
        }

        if (Best.Regret is { Relative.Count: > 0 } regret)
        {
            string scope =
                regret.Relative.Count < test.Draws ? $", over the {Count(regret.Relative.Count, "draw")} that both met" : "";
            yield return $"The mean regret of {Best.Name} is {Percent(regret.Relative.Mean.Value)} "
                + $"of the clairvoyant's cost{scope}.";
            if (test.Scenario.HasNoise())
            {
                yield return "The clairvoyant does not foresee process noise, so a policy that allows for it can cost less.";
            }
        }

        string[] cheap =
        [
            .. test.Ranking.Where(policy => policy.Regret?.CheaperByMissing > 0)
                .Select(policy => $"{policy.Name} in {Count(policy.Regret!.CheaperByMissing, "draw")}"),
        ];
        if (cheap.Length > 0)
        {
            yield return $"A miss can look cheap. These missed and cost less than the clairvoyant: {string.Join(", ", cheap)}.";
        }
    }

    private IEnumerable<string> Causes()
    {
        if (test.Ranking.FirstOrDefault(policy => policy.FailureEffects is [{ Trend: not Trend.Unclear }, ..]) is { } failing)
        {
            yield return $"Whether {failing.Name} misses depends most on {Cause(failing.FailureEffects[0], "misses")}.";
        }

        if (Best.CostEffects is [{ Trend: not Trend.Unclear } effect, ..])
        {
            yield return $"The cost of {Best.Name} depends most on {Cause(effect, "costs")}.";
        }
    }

    private static string Cause(Effect effect, string verb) => effect.Trend switch
    {
        Trend.Rising => $"{effect.Name}: it {verb} more when that is high",
        Trend.Falling => $"{effect.Name}: it {verb} more when that is low",
        _ => $"{effect.Name}, and not in one direction",
    };
}

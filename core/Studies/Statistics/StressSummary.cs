using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Running;

namespace EpiMpc.Studies.Statistics;

/// <summary>A finished stress test. It depends on the rows alone, and not on the order in which they were computed.</summary>
internal sealed class StressSummary
{
    /// <param name="scenario">What was tested.</param>
    /// <param name="names">What was drawn.</param>
    /// <param name="draws">In the order of their indices.</param>
    public StressSummary(Scenario scenario, IReadOnlyList<string> names, IReadOnlyList<DrawResult> draws)
    {
        Scenario = scenario;
        Draws = draws.Count;
        Inputs = [.. names.Select((name, i) => new DrawnInput(name, [.. draws.Select(result => result.Draw.Values[i])]))];
        StressRow[][] columns = [.. draws[0].Rows.Select((_, policy) => draws.Select(draw => draw.Rows[policy]).ToArray())];
        StressRow[]? bound = Array.Find(columns, rows => rows[0].Policy == PolicyKind.Clairvoyant.Name());
        int constraints = scenario.Constraints.Length;
        MissScale = new MissScale([.. columns.SelectMany(rows => rows)], constraints);
        Policies = [.. columns.Select(rows => new PolicySummary(rows, rows == bound ? null : bound, Inputs, MissScale))];
        Bound = Policies.FirstOrDefault(policy => policy.Rows == bound);
        Ranking =
        [
            .. Policies.Where(policy => policy != Bound || Policies.Count == 1)
                .OrderBy(policy => policy.MissScore.Value)
                .ThenByDescending(policy => policy.Met.Value)
                .ThenBy(policy => policy.Unfinished)
                .ThenBy(policy => policy.Cost.Mean.Value),
        ];
        Comparisons = [.. Ranking.SelectMany((first, i) => Ranking.Skip(i + 1).Select(second => Comparison.Of(first, second)))];
    }

    public Scenario Scenario { get; }

    public int Draws { get; }

    public IReadOnlyList<DrawnInput> Inputs { get; }

    /// <summary>In the order of each row's outcomes.</summary>
    public IReadOnlyList<Constraint> Constraints => Scenario.Constraints;

    public MissScale MissScale { get; }

    /// <summary>In the order asked for.</summary>
    public IReadOnlyList<PolicySummary> Policies { get; }

    /// <summary>The clairvoyant, if it was run.</summary>
    public PolicySummary? Bound { get; }

    /// <summary>
    /// The smallest mean miss first, then the most draws met, then the cheapest. The clairvoyant is no option, so it is here
    /// only if alone.
    /// </summary>
    public IReadOnlyList<PolicySummary> Ranking { get; }

    /// <summary>Each ranked policy against each below it.</summary>
    public IReadOnlyList<Comparison> Comparisons { get; }
}

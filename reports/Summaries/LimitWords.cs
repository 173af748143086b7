using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Summaries;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Summaries;

/// <summary>The limits of a model with dimensions, each as it was written and with its worst elements.</summary>
internal sealed class LimitWords(Scenario scenario)
{
    private const int MostNamed = 3;
    private const int MostRows = 10;
    private const int LongestText = 80;
    private const int LongestLabel = 30;

    private IReadOnlyList<LimitGroup> Groups => Totals.Of(scenario).Limits;

    /// <summary>Lists the first few, as in "Lazio by 12, Molise by 3 and 4 more".</summary>
    public static string Few(IReadOnlyCollection<string> phrases) => TextList.And(phrases, MostNamed);

    /// <summary>A sentence for each indexed constraint, and the outcomes of the others.</summary>
    public (List<string> Sentences, ImmutableArray<ConstraintOutcome> Others) Sentences(
        ImmutableArray<ConstraintOutcome> outcomes)
    {
        (LimitGroup Group, (string Label, ConstraintOutcome Outcome)[] Ranked)[] all = [.. Ranked(outcomes)];
        return (
            [.. all.Where(each => each.Group.Family is not null).Select(each => Sentence(each.Group, each.Ranked))],
            [.. all.Where(each => each.Group.Family is null).Select(each => each.Ranked[0].Outcome)]);
    }

    /// <summary>The worst elements of each constraint, at their worst moments.</summary>
    public Table Table(ImmutableArray<ConstraintOutcome> outcomes) => new(
        ["constraint", "met", "worst for", "time", "value", "bound"],
        from each in Ranked(outcomes)
        let met = each.Ranked.Count(element => element.Outcome.IsMet)
        from worst in each.Ranked.Take(Math.Clamp(each.Ranked.Length - met, MostNamed, MostRows)).Index()
        let outcome = worst.Item.Outcome
        select (Cell[])
        [
            worst.Index == 0 ? each.Group.Text : "", worst.Index == 0 ? $"{met} of {each.Ranked.Length}" : "",
            worst.Item.Label, Number(outcome.Time, 4), outcome.Quantity, outcome.Bound,
        ]);

    /// <summary>Each constraint that is missed, as it was written, with how: "by 3 at day 7", or for which elements.</summary>
    /// <param name="shortfalls">Of single constraints.</param>
    /// <param name="how">Words one of them.</param>
    public IEnumerable<(string Constraint, string How)> Missed(ImmutableArray<Shortfall> shortfalls, Func<Shortfall, string> how)
    {
        ILookup<string, Shortfall> byText = shortfalls.ToLookup(miss => miss.Constraint);
        LimitGroup[] families = [.. Groups.Where(group => group.Family is not null)];
        HashSet<string> indexed = [.. families.SelectMany(group => group.Family!.Elements)];
        IEnumerable<(string, string)> ofFamilies =
            from limits in families
            let phrases = limits.Quantity.Members.SelectMany(member => byText[member.Name].Take(1).Select(miss => (member, miss)))
                .OrderByDescending(each => each.miss.Amount)
                .Select(each => $"{Label(limits, each.member)} {how(each.miss)}").ToArray()
            where phrases.Length > 0
            select (limits.Text, $"for {Few(phrases)}");
        return shortfalls.Where(miss => !indexed.Contains(miss.Constraint))
            .Select(miss => (miss.Constraint, how(miss))).Concat(ofFamilies);
    }

    private static string Label(LimitGroup group, Member member) =>
        group.Family is null ? "" : Shorten(group.Quantity.LabelOf(member), LongestLabel);

    private IEnumerable<(LimitGroup Group, (string Label, ConstraintOutcome Outcome)[] Ranked)> Ranked(
        ImmutableArray<ConstraintOutcome> outcomes)
    {
        // A path of no length has outcomes only for the terminal constraints, which come last.
        int absent = scenario.Constraints.Length - outcomes.Length;
        return from limits in Groups
               where limits.Quantity.Place >= absent
               select (limits, limits.Quantity.Members
                   .Select(member => (Label: Label(limits, member), Outcome: outcomes[member.Place - absent]))
                   .OrderByDescending(each => each.Outcome.Severity).ToArray());
    }

    private string Sentence(LimitGroup group, (string Label, ConstraintOutcome Outcome)[] ranked)
    {
        string text = Shorten(group.Text, LongestText);
        string[] missed =
        [
            .. ranked.Where(each => !each.Outcome.IsMet).Select(each =>
                $"{each.Label} ({Against(each.Outcome)} at {scenario.Moment(each.Outcome.Time)})"),
        ];
        if (missed.Length > 0)
        {
            return $"Missed {text} for {missed.Length} of {ranked.Length}: {Few(missed)}.";
        }

        string[] binding = [.. ranked.Where(each => each.Outcome.Severity >= -1).Select(each => each.Label)];
        string tightest = binding.Length > 0
            ? $"it is reached for {(binding.Length == ranked.Length ? "each" : Few(binding))}"
            : $"the nearest is {ranked[0].Label} ({Against(ranked[0].Outcome)})";
        return $"Met {text} for all {ranked.Length}; {tightest}.";

        static string Against(ConstraintOutcome outcome) => $"{Number(outcome.Quantity, 4)} against {Number(outcome.Bound, 4)}";
    }
}

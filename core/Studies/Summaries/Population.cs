using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;

namespace EpiMpc.Studies.Summaries;

/// <summary>
/// How many people each label of a model's dimensions stands for. It is the indexed parameter that the initial states add up
/// to most nearly, or else their sum. If the states are shares of their own groups, it is the largest such parameter.
/// </summary>
internal sealed class Population
{
    // The states may leave out those who are immune, but hardly more than half of everybody.
    private const double LargestRatio = 2;

    // Shares that are meant to add up to 1 may pass it by the first cases, and by rounding.
    private const double Whole = 1.1;

    // A group has more people than this, and a duration has fewer days.
    private const double FewestPeople = 400;

    private readonly Family? _family;
    private readonly double[] _people = [];

    public Population(Scenario scenario)
    {
        Dictionary<string, double> initial = scenario.States.ToDictionary(state => state.Name, state => state.InitialValue);
        Family[] states = [.. scenario.Families.Where(family => family.Kind == FamilyKind.State)];
        if (states.MaxBy(family => family.Elements.Sum(name => initial[name])) is not { } largest)
        {
            return;
        }

        double all = states.Sum(family => family.Elements.Sum(name => initial[name]));
        IsOneWhole = all <= Whole;
        bool areShares = !IsOneWhole && largest.Elements.All(name => initial[name] <= 1);
        Dictionary<string, double> known = scenario.Parameters.ToDictionary(each => each.Name, each => each.Value);
        (Family Family, double[] Values)[] candidates =
        [
            .. from family in scenario.Families
               where family.Kind == FamilyKind.Parameter && family.Count <= largest.Count
               where family.Dimensions.Intersect(largest.Dimensions).Count() == family.Dimensions.Length
               select (family, Enumerable.Range(0, family.Count)
                   .Select(e => family.IsNumber(e) ? family.Numbers![e] : known[family.NameOf(e)]).ToArray()),
        ];
        (Family Family, double[] Values) best = areShares
            ? candidates.Where(each => each.Values.Average() >= FewestPeople)
                .OrderByDescending(each => each.Values.Sum()).FirstOrDefault()
            : candidates.Where(each => Misfit(each) <= Math.Log(LargestRatio))
                .OrderByDescending(each => each.Family.Count).ThenBy(Misfit).FirstOrDefault();
        Parameter = best.Family;
        double[] people = best.Values ?? (areShares ? [] : StatesOver(largest));
        if (people.Sum() > 0 && people.Min() >= 0)
        {
            _family = best.Family ?? largest;
            _people = people;
        }

        double Misfit((Family Family, double[] Values) candidate) => candidate.Values.Zip(StatesOver(candidate.Family))
            .Average(pair => pair.First == pair.Second ? 0 : Math.Abs(Math.Log(pair.First / pair.Second)));

        double[] StatesOver(Family cells)
        {
            double[] sums = new double[cells.Count];
            foreach (Family family in states.Where(family => cells.Dimensions.All(family.Dimensions.Contains)))
            {
                foreach ((int element, string name) in family.Elements.Index())
                {
                    sums[CellOf(family, element, cells.Dimensions)] += initial[name];
                }
            }

            return sums;
        }
    }

    /// <summary>The parameter that holds it, if one does.</summary>
    public Family? Parameter { get; }

    /// <summary>Whether the states are shares of one whole, and so add up although none is above 1.</summary>
    public bool IsOneWhole { get; }

    /// <summary>0 if it is not known.</summary>
    public double All => _people.Sum();

    /// <summary>Whether it counts single people, and not shares or millions.</summary>
    public bool CountsPeople => All >= FewestPeople;

    /// <summary>Whether a number is large enough to count people or things, and too large for a duration or a factor.</summary>
    public static bool IsCount(double value) => value >= FewestPeople;

    /// <summary>Whether it is known for the labels of a dimension.</summary>
    public bool Covers(Dimension dimension) => _family?.Dimensions.Contains(dimension) ?? false;

    /// <summary>The people of each label of a dimension that it covers.</summary>
    public double[] Over(Dimension dimension) => Over([dimension]);

    /// <summary>The people of each element of a family. They are all alike along a dimension that it does not cover.</summary>
    public double[] Of(Family family)
    {
        Dimension[] shared = [.. family.Dimensions.Distinct().Where(Covers)];
        double[] cells = shared.Length == 0 ? [1] : Over(shared);
        return [.. Enumerable.Range(0, family.Count).Select(element => cells[CellOf(family, element, shared)])];
    }

    private static int CellOf(Family family, int element, IReadOnlyList<Dimension> dimensions) => dimensions.Aggregate(
        0, (cell, dimension) => (cell * dimension.Count) + family.PositionOf(element, family.Dimensions.IndexOf(dimension)));

    private double[] Over(Dimension[] dimensions)
    {
        double[] cells = new double[dimensions.Aggregate(1, (count, dimension) => count * dimension.Count)];
        for (int element = 0; element < _people.Length; element++)
        {
            cells[CellOf(_family!, element, dimensions)] += _people[element];
        }

        return cells;
    }
}

using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Studies.Summaries;

/// <summary>A scenario's names with each family as one. Without dimensions, every name is its own total.</summary>
internal sealed class Totals
{
    // So few elements of a larger family, as when only they are estimated, are better shown one by one.
    private const int MostAlone = 3;

    // A larger matrix is nearly all zeros and plain numbers, and looking through it for parameters would take seconds.
    private const int Largest = 1 << 20;

    // Somebody must stand for a group that is empty, or the mean over that group alone would be 0/0.
    private const double LeastWeight = 1e-100;

    private static readonly ConditionalWeakTable<Scenario, Totals> Known = [];
    private readonly Scenario _scenario;
    private readonly Dictionary<string, Element> _elements = [];

    private Totals(Scenario scenario)
    {
        _scenario = scenario;
        foreach (Family family in scenario.Families.Where(each => each is { Kind: <= FamilyKind.Observation, Count: <= Largest }))
        {
            foreach (int index in Enumerable.Range(0, family.Count).Where(index => !family.IsNumber(index)))
            {
                _elements.TryAdd(family.IsMatrix ? family.NameOf(index) : family.Elements[index], new Element(family, index));
            }
        }
    }

    public Population Population => field ??= new Population(_scenario);

    public IReadOnlyList<Total> States => field ??= Group(_scenario.StateNames);

    public IReadOnlyList<Total> Controls => field ??= Group(_scenario.ControlNames);

    public IReadOnlyList<Total> Definitions => field ??= Group(_scenario.Definitions.Select(definition => definition.Name));

    public IReadOnlyList<Total> Observations =>
        field ??= Group((_scenario.Inference?.Observations ?? []).Select(observation => observation.Name));

    /// <summary>The path constraints, and then the terminal ones.</summary>
    public IReadOnlyList<LimitGroup> Limits => field ??= LimitGroup.All(_scenario, this);

    /// <summary>The value of every name at the start, with the controls at their baselines.</summary>
    public IReadOnlyDictionary<string, double> AtStart => field ??= SymbolValues.At(
        _scenario,
        _scenario.Start,
        [.. _scenario.States.Select(state => state.InitialValue)],
        [.. _scenario.Controls.Select(control => control.Baseline)],
        []);

    public PopulationScaling Scaling => field ??= new PopulationScaling(_scenario, Population, Find);

    private IEnumerable<Total> OfModel => States.Concat(Controls).Concat(Definitions).Concat(Observations);

    public static Totals Of(Scenario scenario) => Known.GetValue(scenario, static each => new Totals(each));

    /// <summary>Null for a name without indices.</summary>
    public Element? Find(string name) => _elements.TryGetValue(name, out Element element) ? element : null;

    /// <summary>The total of a family of states, controls, definitions or observations; null for any other name.</summary>
    public Total? Named(string name) =>
        _scenario.HasDimensions ? OfModel.FirstOrDefault(total => total.Family?.Name == name) : null;

    /// <inheritdoc cref="Named"/>
    public Total? Of(Family family) => OfModel.FirstOrDefault(total => total.Family == family);

    /// <summary>
    /// The totals of some names, in the order of their first members. A shared sum, which has its text for a name, is no
    /// name of the user's, and is left out.
    /// </summary>
    public IReadOnlyList<Total> Group(IEnumerable<string> names)
    {
        if (!_scenario.HasDimensions)
        {
            return [.. names.Select(Total.Alone)];
        }

        IEnumerable<Total> totals = names.Index()
            .Where(name => !IsSharedSum(name.Item))
            .GroupBy(name => Find(name.Item)?.Family)
            .SelectMany(same => same.Key is { } family && same.Count() >= Math.Min(family.Count, MostAlone + 1)
                ? [Of(family, same)]
                : same.Select(name => Total.Alone(name.Item, name.Index)));
        return [.. totals.OrderBy(total => total.Place)];
    }

    /// <summary>The totals of a path's states, controls and definitions.</summary>
    public IEnumerable<(Total Total, ImmutableArray<double> Values)> Along(Trajectory path) =>
    [
        .. States.Select(total => (total, total.Along(path.States))),
        .. Controls.Select(total => (total, total.Along(path.Controls))),
        .. Definitions.Select(total => (total, total.Along(path.Definitions))),
    ];

    public static bool IsSharedSum(string name) => name.StartsWith("sum(", StringComparison.Ordinal);

    /// <summary>The members of a family, given the index, the name and the place of each.</summary>
    public ImmutableArray<Member> Members(Family family, IEnumerable<(int Index, string Name, int Place)> elements)
    {
        double[] people = Population.Of(family);
        return
            [.. elements
                .Select(each => new Member(each.Name, each.Place, each.Index, Math.Max(people[each.Index], LeastWeight)))];
    }

    private Total Of(Family family, IEnumerable<(int Place, string Name)> names)
    {
        ImmutableArray<Member> members =
            Members(family, names.Select(each => (_elements[each.Name].Index, each.Name, each.Place)));
        bool isAmount = family.Kind == FamilyKind.Observation
            ? Scaling.IsAmount(_scenario.Inference!.Observations.First(seen => seen.Name == members[0].Name).Formula.Root)
            : Scaling.IsAmount(members[0].Name);
        return new Total(family.Name, family, isAmount, members);
    }
}

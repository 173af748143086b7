using System.Runtime.CompilerServices;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
using Labels = System.Collections.Generic.Dictionary<EpiMpc.Scenarios.Indices.Dimension, int>;

namespace EpiMpc.Optimization.Reduced;

/// <summary>Controls that are nudged together, and the one among them that each limit's answer is put down to.</summary>
/// <param name="Controls">They differ only in the dimensions that they share with the limits.</param>
/// <param name="ControlOf">By <see cref="RowOrigin.Constraint"/>.</param>
internal sealed record Probe(int[] Controls, Dictionary<int, int> ControlOf);

/// <summary>
/// Plans few simulations that show how each local limit answers to the controls with its own labels: a region's beds to that
/// region's distancing. It is the grouping of Curtis, Powell and Reid (Journal of the Institute of Mathematics and its
/// Applications 13, 1974), for a Jacobian that is only nearly sparse. Their number does not grow with the shared dimensions.
/// </summary>
internal sealed class ProbeDesign
{
    // A family of controls that needs more probes than this costs more than it saves.
    private const int MostProbes = 32;

    private static readonly ConditionalWeakTable<ShootingModel, Probe[]> ByModel = [];

    private readonly Dictionary<string, int> _controlOf;
    private readonly Dictionary<string, Probe> _probes = [];

    private ProbeDesign(ShootingModel model, Scenario scenario)
    {
        _controlOf = scenario.ControlNames.Index().ToDictionary(each => each.Item, each => each.Index);
        List<Family> controls = [.. scenario.Families.Where(family => family.Kind == FamilyKind.Control)];
        string[] plain = [.. scenario.ControlNames.Except(controls.SelectMany(family => family.Elements))];
        controls.AddRange(plain.Select(name => new Family(name, FamilyKind.Control, []) { Elements = [name] }));
        Dictionary<string, Labels> ofStates = scenario.Families.Where(family => family.Kind == FamilyKind.State)
            .SelectMany(family => family.Elements.Select((name, element) => (name, LabelsOf(family, element))))
            .ToDictionary();
        IEnumerable<(int Limit, Labels Labels)> limits = model.StatesOfLimits
            .Select(
                limit => (limit.Key, Labels: Common(limit.Value.Select(i => ofStates.GetValueOrDefault(scenario.StateNames[i])))))
            .Where(limit => limit.Labels.Count > 0);
        foreach (var alike in limits.GroupBy(limit => string.Join(',', limit.Labels.Keys.Select(each => each.Name).Order())))
        {
            Dimension[] dimensions = [.. alike.First().Labels.Keys];
            List<Family> affordable = controls.FindAll(family => ProbesFor(family, dimensions) <= MostProbes);
            bool hasLocal = affordable.Exists(family => ProbesFor(family, dimensions) < family.Count);

            // Beside a local family, one that shares no dimension would only add dense columns.
            affordable.RemoveAll(family => hasLocal && family.Count > 1 && ProbesFor(family, dimensions) == family.Count);
            foreach (Family family in affordable)
            {
                Add(family, [.. family.Dimensions.Intersect(dimensions)], alike);
            }
        }
    }

    public static Probe[] Of(Scenario scenario) => ByModel.GetOrAdd(
        ShootingModel.Of(scenario), static (model, first) => [.. new ProbeDesign(model, first)._probes.Values], scenario);

    // Of two axes over one dimension, such as origin and destination, the first counts.
    private static Labels LabelsOf(Family family, int element) => family.Dimensions.Distinct()
        .ToDictionary(dimension => dimension, dimension => family.PositionOf(element, family.Dimensions.IndexOf(dimension)));

    /// <summary>The labels on which all the states that have their dimension agree.</summary>
    private static Labels Common(IEnumerable<Labels?> states) => states.SelectMany(labels => labels ?? [])
        .Distinct()
        .GroupBy(label => label.Key)
        .Where(labels => labels.Count() == 1)
        .Select(labels => labels.First())
        .ToDictionary();

    private static int ProbesFor(Family controls, Dimension[] dimensions) =>
        controls.Dimensions.Intersect(dimensions).Aggregate(controls.Count, (count, shared) => count / shared.Count);

    private static string Key(Labels labels, IEnumerable<Dimension> dimensions) =>
        string.Join(',', dimensions.Select(dimension => labels[dimension]));

    private void Add(Family family, Dimension[] shared, IEnumerable<(int Limit, Labels Labels)> limits)
    {
        ILookup<string, int> limitsAt = limits.ToLookup(limit => Key(limit.Labels, shared), limit => limit.Limit);
        IEnumerable<(int Control, Labels Labels)> elements =
            family.Elements.Select((name, element) => (_controlOf[name], LabelsOf(family, element)));
        foreach (var group in elements.GroupBy(element => Key(element.Labels, family.Dimensions.Except(shared))))
        {
            int[] members = [.. group.Select(element => element.Control)];
            string key = string.Join(',', members);
            _probes.TryAdd(key, new Probe(members, []));
            foreach ((int control, Labels labels) in group)
            {
                foreach (int limit in limitsAt[Key(labels, shared)])
                {
                    _probes[key].ControlOf[limit] = control;
                }
            }
        }
    }
}

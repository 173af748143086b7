using System.Runtime.CompilerServices;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
using Labels = System.Collections.Generic.Dictionary<EpiMpc.Scenarios.Indices.Dimension, int>;

namespace EpiMpc.Optimization.Reduced;

/// <summary>Controls that are perturbed together, in one finite difference.</summary>
/// <param name="Controls">They differ only in the dimensions that they share with the limits.</param>
/// <param name="ControlOf">By <see cref="RowOrigin.Constraint"/>, the control that its change is attributed to.</param>
internal sealed record ColumnGroup(int[] Controls, Dictionary<int, int> ControlOf);

/// <summary>
/// Groups the columns of the limits' Jacobian, so that few simulations give each local limit's slopes by the controls with its
/// own labels: a region's beds by that region's distancing. It is the method of Curtis, Powell and Reid (Journal of the Institute
/// of Mathematics and its Applications 13, 1974), for a Jacobian that is only nearly sparse. The number of groups does not grow
/// with the dimensions that limits and controls share.
/// </summary>
internal sealed class ColumnGrouping
{
    // A family of controls that needs more groups than this costs more than it saves.
    private const int MostGroups = 32;

    private static readonly ConditionalWeakTable<ShootingModel, ColumnGroup[]> ByModel = [];

    private readonly Dictionary<string, int> _controlOf;
    private readonly Dictionary<string, ColumnGroup> _groups = [];

    private ColumnGrouping(ShootingModel model, Scenario scenario)
    {
        _controlOf = scenario.ControlNames.Index().ToDictionary(each => each.Item, each => each.Index);
        List<Family> controls = ControlFamilies(scenario);
        foreach (var alike in LocalLimits(model, scenario).GroupBy(limit => DimensionNames(limit.Labels)))
        {
            Dimension[] dimensions = [.. alike.First().Labels.Keys];
            List<Family> affordable = controls.FindAll(family => GroupsFor(family, dimensions) <= MostGroups);
            bool hasLocal = affordable.Exists(family => GroupsFor(family, dimensions) < family.Count);

            // Beside a local family, one that shares no dimension would only add dense columns.
            affordable.RemoveAll(family => hasLocal && family.Count > 1 && GroupsFor(family, dimensions) == family.Count);
            foreach (Family family in affordable)
            {
                Add(family, [.. family.Dimensions.Intersect(dimensions)], alike);
            }
        }
    }

    public static ColumnGroup[] Of(Scenario scenario) => ByModel.GetOrAdd(
        ShootingModel.Of(scenario), static (model, first) => [.. new ColumnGrouping(model, first)._groups.Values], scenario);

    // A control without indices is a family of one.
    private static List<Family> ControlFamilies(Scenario scenario)
    {
        List<Family> families = [.. scenario.Families.Where(family => family.Kind == FamilyKind.Control)];
        string[] plain = [.. scenario.ControlNames.Except(families.SelectMany(family => family.Elements))];
        families.AddRange(plain.Select(name => new Family(name, FamilyKind.Control, []) { Elements = [name] }));
        return families;
    }

    /// <summary>The limits whose states have some label in common, each with those labels.</summary>
    private static IEnumerable<(int Limit, Labels Labels)> LocalLimits(ShootingModel model, Scenario scenario)
    {
        Dictionary<string, Labels> labelsOfState = [];
        foreach (Family family in scenario.Families.Where(family => family.Kind == FamilyKind.State))
        {
            foreach ((int element, string name) in family.Elements.Index())
            {
                labelsOfState[name] = LabelsOf(family, element);
            }
        }

        foreach ((int limit, int[] states) in model.StatesOfLimits)
        {
            Labels common = Common(states.Select(i => labelsOfState.GetValueOrDefault(scenario.StateNames[i])));
            if (common.Count > 0)
            {
                yield return (limit, common);
            }
        }
    }

    private static string DimensionNames(Labels labels) => string.Join(',', labels.Keys.Select(each => each.Name).Order());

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

    private static int GroupsFor(Family controls, Dimension[] dimensions) =>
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
            _groups.TryAdd(key, new ColumnGroup(members, []));
            foreach ((int control, Labels labels) in group)
            {
                foreach (int limit in limitsAt[Key(labels, shared)])
                {
                    _groups[key].ControlOf[limit] = control;
                }
            }
        }
    }
}

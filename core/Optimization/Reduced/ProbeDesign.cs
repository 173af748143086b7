using System.Runtime.CompilerServices;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;

namespace EpiMpc.Optimization.Reduced;

/// <summary>Controls that are nudged together, and the one among them that each constraint's answer is put down to.</summary>
/// <param name="Controls">They differ only in the dimensions that they share with the constraints.</param>
/// <param name="ControlOf">By constraint.</param>
internal sealed record Probe(int[] Controls, Dictionary<int, int> ControlOf);

/// <summary>
/// Plans few simulations that show how each indexed limit answers to the controls with its own labels: a region's beds to that
/// region's distancing. It is the grouping of Curtis, Powell and Reid (IMA Journal of Applied Mathematics 13, 1974), for a
/// Jacobian that is only nearly sparse. Their number does not grow with the shared dimensions.
/// </summary>
internal static class ProbeDesign
{
    // A family of controls that needs more probes than this costs more than it saves.
    private const int MostProbes = 32;

    private static readonly ConditionalWeakTable<ShootingModel, Probe[]> ByModel = [];

    public static Probe[] Of(Scenario scenario) =>
        ByModel.GetOrAdd(ShootingModel.Of(scenario), static (model, first) => [.. Design(model, first)], scenario);

    private static IEnumerable<Probe> Design(ShootingModel model, Scenario scenario)
    {
        Dictionary<string, int> controlOf = scenario.ControlNames.Index().ToDictionary(each => each.Item, each => each.Index);
        List<Family> controls = [.. scenario.Families.Where(family => family.Kind == FamilyKind.Control)];
        string[] plain = [.. scenario.ControlNames.Except(controls.SelectMany(family => family.Elements))];
        controls.AddRange(plain.Select(name => new Family(name, FamilyKind.Control, []) { Elements = [name] }));
        ILookup<string, int> limitsOf = model.PathLimits.Concat(model.TerminalLimits).ToLookup(c => model.Constraints[c].Text);
        Dictionary<string, Probe> probes = [];
        foreach (Family limits in scenario.Families.Where(IsIndexedLimit).Where(each => each.Elements.Any(limitsOf.Contains)))
        {
            List<Family> affordable = controls.FindAll(family => ProbesFor(family, limits) <= MostProbes);
            List<Family> local = affordable.FindAll(family => ProbesFor(family, limits) < family.Count);
            foreach (Family family in local.Count > 0 ? affordable.Where(each => each.Count == 1).Concat(local) : affordable)
            {
                AddProbes(family, limits);
            }
        }

        return probes.Values;

        void AddProbes(Family family, Family limits)
        {
            Dimension[] shared = [.. family.Dimensions.Intersect(limits.Dimensions)];
            ILookup<string, int> limitsAt = Enumerable.Range(0, limits.Count).ToLookup(element => Labels(limits, element, shared));
            Dimension[] others = [.. family.Dimensions.Except(shared)];
            foreach (IGrouping<string, int> group in Enumerable.Range(0, family.Count).GroupBy(each => Labels(family, each, others)))
            {
                int[] members = [.. group.Select(element => controlOf[family.Elements[element]])];
                string key = string.Join(',', members);
                probes.TryAdd(key, new Probe(members, []));
                foreach ((int element, int control) in group.Zip(members))
                {
                    foreach (int c in limitsAt[Labels(family, element, shared)].SelectMany(each => limitsOf[limits.Elements[each]]))
                    {
                        probes[key].ControlOf[c] = control;
                    }
                }
            }
        }
    }

    private static bool IsIndexedLimit(Family family) =>
        family is { Kind: FamilyKind.PathConstraint or FamilyKind.TerminalConstraint, Count: > 1 };

    private static int ProbesFor(Family controls, Family limits) =>
        controls.Dimensions.Intersect(limits.Dimensions).Aggregate(controls.Count, (count, shared) => count / shared.Count);

    private static string Labels(Family family, int element, Dimension[] dimensions) =>
        string.Join(',', dimensions.Select(dimension => family.PositionOf(element, family.Dimensions.IndexOf(dimension))));
}

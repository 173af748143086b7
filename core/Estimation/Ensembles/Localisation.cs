using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// Splits a model's names into <i>blocks</i> by their label along one dimension, such as the region. A measurement corrects its
/// own block, so the members need only span one block's uncertainty, however many blocks there are. Block 0 has the names without
/// that dimension. Where the members can span the whole model, it has them all.
/// </summary>
internal sealed class Localisation
{
    /// <summary>Fewer members would show too little of the tails, and the deviation of a total to worse than 9%.</summary>
    private const int FewestMembers = 64;

    /// <summary>The cost follows the members, and their basis' square.</summary>
    private const int MostMembers = 256;

    /// <summary>Up to so many members, it is better to keep every correlation than to localise.</summary>
    private const int MostWithoutBlocks = 128;

    /// <summary>
    /// Each direction of uncertainty gets this many members, which leaves room for what the dynamics make of it.
    /// </summary>
    private const int MembersPerDirection = 2;

    private const int SpareMembers = 16;

    /// <summary>A random walk's past shapes the states in about this many directions, its present value included.</summary>
    private const int DirectionsOfWalk = 3;

    private readonly Dictionary<string, int> _blocks = [];

    private Localisation(Scenario scenario, Dimension? dimension, IEnumerable<Observation> observations)
    {
        Count = 1 + (dimension?.Count ?? 0);
        foreach (Family family in scenario.Families.Where(each => dimension is not null && each.Dimensions.Contains(dimension)))
        {
            int axis = family.Dimensions.IndexOf(dimension!);
            for (int element = 0; element < family.Count; element++)
            {
                if (!family.IsNumber(element))
                {
                    _blocks[family.Elements[element]] = 1 + family.PositionOf(element, axis);
                }
            }
        }

        int[] directions = new int[Count];
        foreach (EstimatedValue estimate in scenario.Inference?.Estimates ?? [])
        {
            directions[BlockOf(estimate.Name)] += estimate.Drift > 0 ? DirectionsOfWalk : 1;
        }

        foreach (StateVariable state in scenario.States.Where(each => each.Noise is not null))
        {
            directions[BlockOf(state.Name)] += 2;
        }

        // Six contrasts of weekday factors are there, and six more walk in at each step.
        foreach (Observation seen in observations)
        {
            directions[BlockOf(seen.Name)] += 1 + (seen.HasWeekdayEffect ? 2 * (SeriesLayout.DaysInWeek - 1) : 0);
        }

        Needed = SpareMembers + (MembersPerDirection * (directions[0] + directions.Skip(1).DefaultIfEmpty().Max()));
    }

    /// <summary>The number of blocks, with block 0.</summary>
    public int Count { get; }

    /// <summary>A whole number of packs.</summary>
    public int Members => Math.Clamp(MemberPack.Size * MemberPack.CountFor(Needed), FewestMembers, MostMembers);

    private int Needed { get; }

    /// <summary>Localises along that dimension of what is measured which needs the fewest members.</summary>
    /// <param name="scenario">The model.</param>
    /// <param name="observations">What is reported; none if the states are sampled.</param>
    public static Localisation Of(Scenario scenario, IReadOnlyList<Observation> observations)
    {
        var whole = new Localisation(scenario, null, observations);
        FamilyKind measured = observations.Count > 0 ? FamilyKind.Observation : FamilyKind.State;
        return whole.Needed <= MostWithoutBlocks ? whole : scenario.Dimensions
            .Where(dimension => IsIn(dimension, measured) && IsIn(dimension, FamilyKind.State))
            .Select(dimension => new Localisation(scenario, dimension, observations))
            .Prepend(whole)
            .MinBy(each => each.Needed)!;

        bool IsIn(Dimension dimension, FamilyKind kind) =>
            scenario.Families.Any(family => family.Kind == kind && family.Dimensions.Contains(dimension));
    }

    public int BlockOf(string name) => _blocks.GetValueOrDefault(name);
}

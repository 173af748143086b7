using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Simulation;

namespace EpiMpc.Control.EnsembleChance;

/// <summary>
/// Which controls of a large model serve which limits. The elements of an indexed control are tried together, at each bound. They
/// are a lever if that eases a limit on the states and breaks no limit, so a supply is none. An element then serves the limits
/// that it eases and that have its labels: a region's distancing serves its own beds, and those of the whole country.
/// </summary>
internal sealed class Levers
{
    // Two burdens that differ by less than this share show a control that has no effect.
    private const double NoEffect = 1e-4;

    private readonly ImmutableArray<ControlVariable> _controls;

    /// <param name="scenario">The model.</param>
    /// <param name="limits">The constraints to serve.</param>
    /// <param name="plan">The schedule to depart from.</param>
    /// <param name="excessUnder">By limit, the relative excess at some times under a schedule.</param>
    public Levers(Scenario scenario, IReadOnlyList<Constraint> limits, Schedule plan, Func<Schedule, double[][]> excessUnder)
    {
        _controls = scenario.Controls;
        Sides = new int[_controls.Length];
        Serving = [.. limits.Select(_ => new List<int>())];
        Dictionary<string, (Family Family, int Element)> elements = [];
        foreach (Family family in scenario.Families.Where(
            each => each.Kind is FamilyKind.Control or FamilyKind.PathConstraint or FamilyKind.TerminalConstraint))
        {
            foreach ((int element, string name) in family.Elements.Index())
            {
                elements[name] = (family, element);
            }
        }

        double[][] planned = excessUnder(plan);
        foreach (int[] group in Enumerable.Range(0, Sides.Length)
            .GroupBy(j => elements.GetValueOrDefault(_controls[j].Name).Family?.Name ?? _controls[j].Name)
            .Select(each => each.ToArray()))
        {
            double[][]? atMax = Holding(group, 1);
            double[][]? atMin = Holding(group, -1);
            (int side, int[] eased) = new[] { (Side: 1, Eased: Eased(atMax, atMin)), (Side: -1, Eased: Eased(atMin, atMax)) }
                .MaxBy(each => each.Eased.Length);
            Array.ForEach(group, j => Sides[j] = eased.Length > 0 ? side : 0);
            Array.ForEach(eased, c => Serving[c].AddRange(group.Where(j => HaveSameLabels(_controls[j].Name, limits[c].Text))));
        }

        double[][]? Holding(int[] group, int side)
        {
            var controls = plan.Controls.ToBuilder();
            Array.ForEach(group, j => controls[j] = [.. controls[j].Select(_ => BoundOf(j, side))]);
            try
            {
                return excessUnder(new Schedule(plan.Times, controls.ToImmutable()));
            }
            catch (NoSolutionException)
            {
                return null;
            }
        }

        int[] Eased(double[][]? excess, double[][]? opposite) =>
            excess is null || excess.Where((each, c) => each.Max() > Math.Max(planned[c].Max(), 0) + NoEffect).Any()
                ? []
                : [.. Enumerable.Range(0, limits.Count).Where(c =>
                    !limits[c].IsMixed && Burden(excess[c]) < (1 - NoEffect) * Burden((opposite ?? planned)[c]))];

        bool HaveSameLabels(string control, string limit) =>
            !elements.TryGetValue(control, out (Family Family, int Element) first)
            || !elements.TryGetValue(limit, out (Family Family, int Element) second)
            || first.Family.Dimensions.Index().All(each => second.Family.Dimensions.IndexOf(each.Item) is var axis
                && (axis < 0
                    || first.Family.PositionOf(first.Element, each.Index) == second.Family.PositionOf(second.Element, axis)));
    }

    /// <summary>By control, the side that helps: 1 for its maximum, -1 for its minimum, or 0 to stay as planned.</summary>
    public int[] Sides { get; }

    /// <summary>By limit, the controls that serve it.</summary>
    public List<int>[] Serving { get; }

    /// <summary>By control, the greatest of the efforts of the limits that it serves.</summary>
    public double[] ByControl(IReadOnlyList<double> efforts)
    {
        double[] greatest = [.. Sides.Select(_ => double.NegativeInfinity)];
        foreach ((int c, double effort) in efforts.Index())
        {
            Serving[c].ForEach(j => greatest[j] = Math.Max(greatest[j], effort));
        }

        return Array.ConvertAll(greatest, effort => double.IsFinite(effort) ? effort : 0);
    }

    /// <summary>
    /// A schedule whose levers are moved towards their helpful bounds or, by a negative effort, the other ones.
    /// </summary>
    /// <param name="plan">The schedule to depart from.</param>
    /// <param name="effort">By control and time, the share of the way.</param>
    public Schedule Moved(Schedule plan, Func<int, double, double> effort) => new(plan.Times,
    [
        .. plan.Controls.Select((values, j) => Sides[j] == 0 ? values : [.. values.Select((value, k) =>
        {
            double share = effort(j, (plan.Times[k] + plan.Times[k + 1]) / 2);
            return double.Lerp(value, BoundOf(j, Sides[j] * Math.Sign(share)), Math.Abs(share));
        })]),
    ]);

    private static double Burden(double[] excess) => excess.Sum(Math.Exp);

    private double BoundOf(int control, int side) => side > 0 ? _controls[control].Max : _controls[control].Min;
}

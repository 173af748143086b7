using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Simulation;

namespace EpiMpc.Control.Chance.Ensembles;

/// <summary>
/// The controls that make up a large model's backup, and the limits that each serves.
/// <list type="number">
/// <item>The elements of an indexed control are simulated together, at each bound.</item>
/// <item>They join the backup if a bound eases a limit on the states and breaks no limit. One with a supply never does.</item>
/// <item>An element serves the limits that it eases and that have its labels: a region's distancing serves its own beds, and
/// those of the whole country.</item>
/// </list>
/// </summary>
internal sealed class BackupControls
{
    // Two penalties that differ by less than this share show a control that has no effect.
    private const double NoEffect = 1e-4;

    private readonly ImmutableArray<ControlVariable> _controls;
    private readonly Dictionary<string, (Family Family, int Element)> _elements = [];

    /// <param name="scenario">The model.</param>
    /// <param name="limits">The constraints to serve.</param>
    /// <param name="plan">The schedule to depart from.</param>
    /// <param name="excessUnder">By limit, the relative excess at some times under a schedule.</param>
    public BackupControls(
        Scenario scenario, IReadOnlyList<Constraint> limits, Schedule plan, Func<Schedule, double[][]> excessUnder)
    {
        _controls = scenario.Controls;
        Sides = new int[_controls.Length];
        Serving = [.. limits.Select(_ => new List<int>())];
        foreach (Family family in scenario.Families.Where(
            each => each.Kind is FamilyKind.Control or FamilyKind.PathConstraint or FamilyKind.TerminalConstraint))
        {
            foreach ((int element, string name) in family.Elements.Index())
            {
                _elements[name] = (family, element);
            }
        }

        double[][] planned = excessUnder(plan);
        foreach (IGrouping<string, int> family in Enumerable.Range(0, Sides.Length).GroupBy(FamilyOf))
        {
            double[][]? atMax = ExcessAtBound(family, 1);
            double[][]? atMin = ExcessAtBound(family, -1);
            int[] easedAtMax = Eased(atMax, atMin);
            int[] easedAtMin = Eased(atMin, atMax);
            int side = easedAtMax.Length >= easedAtMin.Length ? 1 : -1;
            int[] eased = side > 0 ? easedAtMax : easedAtMin;
            foreach (int j in family)
            {
                Sides[j] = eased.Length > 0 ? side : 0;
            }

            foreach (int c in eased)
            {
                Serving[c].AddRange(family.Where(j => HaveSameLabels(_controls[j].Name, limits[c].Text)));
            }
        }

        double[][]? ExcessAtBound(IEnumerable<int> family, int side)
        {
            var controls = plan.Controls.ToBuilder();
            foreach (int j in family)
            {
                controls[j] = [.. controls[j].Select(_ => Effort.BoundOf(_controls[j], side))];
            }

            try
            {
                return excessUnder(new Schedule(plan.Times, controls.ToImmutable()));
            }
            catch (NoSolutionException)
            {
                return null;
            }
        }

        int[] Eased(double[][]? excess, double[][]? opposite)
        {
            if (excess is null || excess.Where((each, c) => each.Max() > Math.Max(planned[c].Max(), 0) + NoEffect).Any())
            {
                return [];
            }

            double[][] otherwise = opposite ?? planned;
            return [.. Enumerable.Range(0, limits.Count)
                .Where(c => !limits[c].IsMixed && Penalty(excess[c]) < (1 - NoEffect) * Penalty(otherwise[c]))];
        }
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

    /// <summary>A schedule after an <see cref="Effort"/> of these controls.</summary>
    /// <param name="plan">The schedule to depart from.</param>
    /// <param name="effort">The effort, by control and time.</param>
    public Schedule Moved(Schedule plan, Func<int, double, double> effort)
    {
        return new Schedule(plan.Times, [.. plan.Controls.Select((values, j) => Sides[j] == 0 ? values : Series(j))]);

        ImmutableArray<double> Series(int j) => [.. plan.Controls[j].Select((planned, k) =>
            Effort.Apply(_controls[j], Sides[j], planned, effort(j, (plan.Times[k] + plan.Times[k + 1]) / 2)))];
    }

    // The sum of exponentials is ruled by the worst moments, yet shows a gain at any of them.
    private static double Penalty(double[] excess) => excess.Sum(Math.Exp);

    private string FamilyOf(int control) =>
        _elements.GetValueOrDefault(_controls[control].Name).Family?.Name ?? _controls[control].Name;

    /// <summary>Whether the labels agree on every dimension that both have.</summary>
    private bool HaveSameLabels(string control, string limit)
    {
        if (!_elements.TryGetValue(control, out (Family Family, int Element) first)
            || !_elements.TryGetValue(limit, out (Family Family, int Element) second))
        {
            return true;
        }

        return first.Family.Dimensions.Index().All(each =>
        {
            int axis = second.Family.Dimensions.IndexOf(each.Item);
            return axis < 0
                || first.Family.PositionOf(first.Element, each.Index) == second.Family.PositionOf(second.Element, axis);
        });
    }
}

using System.Collections.Immutable;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Robust;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// Narrows a bound such as <c>1e9</c> to what can matter, since the solver takes a control's range for its size.
/// </summary>
internal static class WorkingRanges
{
    // A range is narrowed if it is the first multiple of what can be supplied, and is then the second multiple of it.
    private const double SupplyExcess = 20;
    private const double SupplyHeadroom = 2;

    // A limit that varies in time is read at so many times, and between all its breakpoints.
    private const int SampledTimes = 200;

    // A plan that uses less than this share of a range is sought again in this many times what it uses. Any use
    // counts as at least this number too, so that a control which is a share is never narrowed.
    private const double LeastUse = 1e-3;
    private const double Headroom = 30;

    // The solver stops short of a bound that is worth little, so a plan above this share of a narrowed range may want more.
    private const double HeldBackShare = 0.5;

    // A range that makes the horizon need more than so many stable steps is divided by the factor until it does not. It is
    // narrowed only if that takes more than one division, which leaves ordinary fast controls alone.
    private const double UsualSteps = 200;
    private const double RangeFactor = 10;
    private const double StiffExcess = 2 * RangeFactor;

    // Rates that are fast whatever the controls are allow a range that shortens the step to this share.
    private const double StepShare = 0.5;

    /// <summary>The tree within ranges that do not make its rates very fast. A plan may then ask for wider ones.</summary>
    public static ScenarioTree WithoutStiffness(ScenarioTree tree)
    {
        PlanningTask task = tree.Tasks[0];
        ImmutableArray<ControlVariable> controls = task.Scenario.Controls;
        Dictionary<(double Min, double Max), double> ranges = controls.Select(control => (control.Min, control.Max))
            .Distinct()
            .ToDictionary(bounds => bounds, bounds => NonStiffRange(task, bounds));
        return Narrow(tree, j => ranges[(controls[j].Min, controls[j].Max)], StiffExcess, headroom: 1);
    }

    /// <summary>The tree within what the supply limits allow anyway.</summary>
    public static ScenarioTree WithinSupplies(ScenarioTree tree)
    {
        double[][] usable = Array.ConvertAll(tree.Tasks, Usable);
        return Narrow(tree, j => usable.Max(each => each[j]), SupplyExcess, SupplyHeadroom);
    }

    /// <summary>The tree within some multiple of what a plan uses. Controls with the same bounds are taken together.</summary>
    public static ScenarioTree Around(ScenarioTree tree, Plan plan)
    {
        ImmutableArray<ControlVariable> controls = tree.Tasks[0].Scenario.Controls;
        Dictionary<(double Min, double Max), double> largestUses = [];
        foreach ((ControlVariable control, ImmutableArray<double> values) in controls.Zip(plan.Schedule.Controls))
        {
            (double, double) bounds = (control.Min, control.Max);
            double use = values.DefaultIfEmpty().Max() - control.Min;
            largestUses[bounds] = Math.Max(largestUses.GetValueOrDefault(bounds), use);
        }

        return Narrow(tree, NeededRange, 1 / LeastUse, Headroom);

        double NeededRange(int j) => Math.Max(largestUses[(controls[j].Min, controls[j].Max)], LeastUse);
    }

    /// <summary>Whether a plan may be held back by a narrowed range, or uses too little of a range to be accurate.</summary>
    public static bool NeedAnotherSolve(ScenarioTree given, ScenarioTree working, Plan plan)
    {
        foreach ((int j, ControlVariable control) in working.Tasks[0].Scenario.Controls.Index())
        {
            bool isNarrowed = control.Max < given.Tasks[0].Scenario.Controls[j].Max;
            double threshold = double.Lerp(control.Min, control.Max, HeldBackShare);
            if (isNarrowed && plan.Schedule.Controls[j].Any(value => value > threshold))
            {
                return true;
            }
        }

        return Around(working, plan) != working;
    }

    private static ScenarioTree Narrow(ScenarioTree tree, Func<int, double> neededRange, double excess, double headroom)
    {
        Scenario first = tree.Tasks[0].Scenario;
        ImmutableArray<ControlVariable> controls = [.. first.Controls.Select(Narrowed)];
        return controls.SequenceEqual(first.Controls) ? tree : tree with { Tasks = Array.ConvertAll(tree.Tasks, WithControls) };

        ControlVariable Narrowed(ControlVariable control, int j)
        {
            double range = neededRange(j);
            bool isTooWide = range > 0 && excess * range < control.Max - control.Min && !first.Rules[j].IsStepwise;
            return isTooWide ? control with { Max = control.Min + (headroom * range) } : control;
        }

        PlanningTask WithControls(PlanningTask task) =>
            task with { Scenario = new Scenario(task.Scenario) { Equations = task.Scenario.Equations, Controls = controls } };
    }

    /// <summary>The range of the controls with some bounds, while the others are at their lower ones.</summary>
    private static double NonStiffRange(PlanningTask task, (double Min, double Max) bounds)
    {
        double range = bounds.Max - bounds.Min;
        if (range <= StiffExcess)
        {
            return range;
        }

        double shortest = Math.Min((task.LatestEnd - task.Start) / UsualSteps, StepShare * StepWith(0));
        while (range > 1 && StepWith(range) < shortest)
        {
            range /= RangeFactor;
        }

        return range;

        double StepWith(double use) =>
            StableStep.At(task, control => (control.Min, control.Max) == bounds ? control.Min + use : control.Min);
    }

    /// <summary>For each control, the most by which it can ever be above its lower bound.</summary>
    private static double[] Usable(PlanningTask task)
    {
        AffineForms forms = ShootingModel.Of(task.Scenario).Affine;
        double[] parameters = SymbolicModel.ParameterValues(task.Scenario);
        double[] times = forms.UsesTime ? TimesToSample(task) : [task.Start];
        double[] most = new double[task.Scenario.Controls.Length];
        foreach (double time in times)
        {
            most = [.. most.Zip(UsableAt(task.Scenario, forms, forms.At(time, parameters)), Math.Max)];
        }

        return most;
    }

    private static double[] TimesToSample(PlanningTask task)
    {
        double[] breakpoints = task.RequiredTimes(task.LatestEnd);
        IEnumerable<double> midpoints = breakpoints.Zip(breakpoints[1..], (earlier, later) => (earlier + later) / 2);
        return [.. Grid.Uniform(SampledTimes).Times(task.Start, task.LatestEnd), .. midpoints];
    }

    private static double[] UsableAt(Scenario scenario, AffineForms forms, double[] numbers)
    {
        ImmutableArray<ControlVariable> controls = scenario.Controls;
        double[] usable = [.. controls.Select(control => control.Max - control.Min)];
        foreach (AffineLimit limit in forms.Limits.Where(each => each.Constraint < scenario.PathConstraints.Length))
        {
            (int Control, double Slope)[] terms =
                [.. limit.Excess.Inputs.Select((j, at) => (j, numbers[limit.Excess.Constant + 1 + at]))];

            // This is the excess when every control is at the bound that favours the limit.
            double least = numbers[limit.Excess.Constant]
                + terms.Sum(term => term.Slope * (term.Slope > 0 ? controls[term.Control].Min : controls[term.Control].Max));
            foreach ((int j, double slope) in terms.Where(term => term.Slope > 0 && limit.Excess.Stocks.Length == 0))
            {
                usable[j] = Math.Min(usable[j], -least / slope);
            }
        }

        return usable;
    }
}

using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>
/// A bound such as 1e9 means "no limit", and is useless as a scale or as a place to start. The solver works within
/// narrower bounds, and widens any that its answer comes near, so they never shape the answer.
/// </summary>
internal static class WorkingBounds
{
    // In times that the state could turn over within the horizon.
    private const double AbsurdPace = 1e3;
    private const double BriskPace = 1e2;
    private const double Widening = 30;

    /// <summary>The scenario's bounds, narrowed where they would drive the initial state absurdly fast.</summary>
    public static ImmutableArray<ControlVariable> Of(PlanningTask task, ModelProbe probe)
    {
        ImmutableArray<ControlVariable> controls = task.Scenario.Controls;
        int first = task.State.Length;
        double[] parameters = SymbolicModel.ParameterValues(task.Scenario);
        double[] point = [.. task.State, .. new double[controls.Length], task.Start, .. parameters];
        for (int j = 0; j < controls.Length; j++)
        {
            point[first + j] = -controls[j].Min > controls[j].Max ? controls[j].Min : controls[j].Max;
        }

        if (Pace() <= AbsurdPace)
        {
            return controls;
        }

        for (int j = 0; j < controls.Length; j++)
        {
            point[first + j] = Rest(controls[j]);
        }

        double bearable = Math.Max(BriskPace, 3 * Pace());
        for (int j = 0; j < controls.Length; j++)
        {
            ControlVariable control = controls[j];
            controls = controls.SetItem(j, control with { Min = Narrow(j, control.Min), Max = Narrow(j, control.Max) });
        }

        return controls;

        double Pace() => probe.Pace(point) * (task.LatestEnd - task.Start);

        double Narrow(int control, double bound)
        {
            double rest = point[first + control];
            point[first + control] = bound;
            for (int cut = 0; cut < 1_000 && Pace() > bearable; cut++)
            {
                point[first + control] = bound = rest + ((bound - rest) / 3);
            }

            point[first + control] = rest;
            return bound;
        }
    }

    /// <summary>The plan with more room wherever it uses over half of a narrowed range; null if it nowhere does.</summary>
    public static Plan? Widen(Plan plan, ImmutableArray<ControlVariable> written)
    {
        ImmutableArray<ControlVariable> bounds = plan.Bounds;
        for (int j = 0; bounds != written && j < bounds.Length; j++)
        {
            double rest = Rest(written[j]), below = rest - bounds[j].Min, above = bounds[j].Max - rest;
            if (bounds[j].Min > written[j].Min && Used(j).Min() < rest - (below / 2))
            {
                bounds = bounds.SetItem(j, bounds[j] with { Min = Math.Max(written[j].Min, rest - (Widening * below)) });
            }

            if (bounds[j].Max < written[j].Max && Used(j).Max() > rest + (above / 2))
            {
                bounds = bounds.SetItem(j, bounds[j] with { Max = Math.Min(written[j].Max, rest + (Widening * above)) });
            }
        }

        return bounds == plan.Bounds ? null : plan.WithoutMultipliers(bounds);

        IEnumerable<double> Used(int control) => plan.Branches.Append(plan).SelectMany(each => each.Schedule.Controls[control]);
    }

    /// <summary>A control whose bounds are equal gets a sliver of room, since the method needs an interior.</summary>
    public static double Range(ControlVariable control) =>
        control.Max > control.Min ? control.Max - control.Min : 1e-7 * Math.Max(Math.Abs(control.Min), 1e-9);

    private static double Rest(ControlVariable control) => Math.Clamp(0, control.Min, control.Max);
}

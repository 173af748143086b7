using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Probing;

/// <summary>
/// A bound such as 1e9 means "no limit", and is useless as a scale or as a place to start. The solver works within
/// narrower bounds, and widens any that its answer comes near, so they never shape the answer. Bounds are measured from a
/// control's idle value, which is the one nearest to zero.
/// </summary>
internal static class WorkingBounds
{
    // A turnover is the model's fastest rate times the horizon. Bounds that allow more than this many are not meant as limits.
    private const double MaxTurnovers = 1e3;

    // Narrowed bounds allow this many turnovers, which a coarse grid can follow, or this multiple of the idle model's.
    private const double NarrowedTurnovers = 1e2;
    private const double IdleTurnoverFactor = 3;

    // Narrowing takes small steps, which are cheap. This many of them span the whole range of a double.
    private const double NarrowingFactor = 3;
    private const int MaxNarrowings = 1_000;

    // Widening takes large steps, since each costs a solve.
    private const double WideningFactor = 30;

    // A control whose bounds are equal gets a range that is too small to matter, relative to its value or to a tiny one.
    private const double FixedControlRange = 1e-7;
    private const double MinControlSize = 1e-9;

    /// <summary>The scenario's bounds, narrowed where they would drive the initial state absurdly fast.</summary>
    public static ImmutableArray<ControlVariable> Of(PlanningTask task, ModelProbe probe)
    {
        ImmutableArray<ControlVariable> controls = task.Scenario.Controls;
        int firstControl = task.State.Length;
        double[] parameters = SymbolicModel.ParameterValues(task.Scenario);
        double[] point = [.. task.State, .. new double[controls.Length], task.Start, .. parameters];
        for (int j = 0; j < controls.Length; j++)
        {
            point[firstControl + j] = -controls[j].Min > controls[j].Max ? controls[j].Min : controls[j].Max;
        }

        if (Turnovers() <= MaxTurnovers)
        {
            return controls;
        }

        for (int j = 0; j < controls.Length; j++)
        {
            point[firstControl + j] = IdleValue(controls[j]);
        }

        double allowedTurnovers = Math.Max(NarrowedTurnovers, IdleTurnoverFactor * Turnovers());
        for (int j = 0; j < controls.Length; j++)
        {
            ControlVariable control = controls[j];
            controls = controls.SetItem(j, control with { Min = Narrow(j, control.Min), Max = Narrow(j, control.Max) });
        }

        return task.RestrictsControls ? WithGivenValues(controls, task) : controls;

        double Turnovers() => probe.TurnoverRate(point) * (task.LatestEnd - task.Start);

        // The other controls stay idle meanwhile.
        double Narrow(int control, double bound)
        {
            double idle = point[firstControl + control];
            point[firstControl + control] = bound;
            for (int narrowings = 0; narrowings < MaxNarrowings && Turnovers() > allowedTurnovers; narrowings++)
            {
                bound = idle + ((bound - idle) / NarrowingFactor);
                point[firstControl + control] = bound;
            }

            point[firstControl + control] = idle;
            return bound;
        }
    }

    /// <summary>The plan with more room wherever it uses over half of a narrowed range; null if it nowhere does.</summary>
    public static Plan? Widen(Plan plan, ImmutableArray<ControlVariable> written)
    {
        ImmutableArray<ControlVariable> bounds = plan.Bounds;
        if (bounds == written)
        {
            return null;
        }

        for (int j = 0; j < bounds.Length; j++)
        {
            double idle = IdleValue(written[j]);
            double below = idle - bounds[j].Min;
            double above = bounds[j].Max - idle;
            if (bounds[j].Min > written[j].Min && ValuesOf(plan, j).Min() < idle - (below / 2))
            {
                bounds = bounds.SetItem(j, bounds[j] with { Min = Math.Max(written[j].Min, idle - (WideningFactor * below)) });
            }

            if (bounds[j].Max < written[j].Max && ValuesOf(plan, j).Max() > idle + (above / 2))
            {
                bounds = bounds.SetItem(j, bounds[j] with { Max = Math.Min(written[j].Max, idle + (WideningFactor * above)) });
            }
        }

        return bounds == plan.Bounds ? null : plan.WithoutMultipliers(bounds);
    }

    /// <summary>The width of a control's bounds. It is always positive, since the method needs an interior.</summary>
    public static double Range(ControlVariable control) => control.Max > control.Min
        ? control.Max - control.Min
        : FixedControlRange * Math.Max(Math.Abs(control.Min), MinControlSize);

    // A control may not be able to leave a value that it was given quickly, so its bounds must reach that far.
    private static ImmutableArray<ControlVariable> WithGivenValues(ImmutableArray<ControlVariable> bounds, PlanningTask task)
    {
        return [.. task.Decisions(task.LatestEnd).Controls.Zip(bounds, Reaching)];

        static ControlVariable Reaching(ControlBlocks control, ControlVariable narrowed)
        {
            double? last = control.Blocks.Where(block => block.Kind == BlockKind.Fixed)
                .Select(block => (double?)block.Value)
                .LastOrDefault(control.Previous);
            double value = Math.Clamp(last ?? narrowed.Min, control.Variable.Min, control.Variable.Max);
            return narrowed with { Min = Math.Min(narrowed.Min, value), Max = Math.Max(narrowed.Max, value) };
        }
    }

    private static double IdleValue(ControlVariable control) => Math.Clamp(0, control.Min, control.Max);

    private static IEnumerable<double> ValuesOf(Plan plan, int control) =>
        plan.Branches.Append(plan).SelectMany(branch => branch.Schedule.Controls[control]);
}

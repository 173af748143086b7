using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Simulation;

/// <summary>
/// Gives each constrained quantity the size that it has at the scenario's initial state. A late plan of a run may see the
/// quantity only near 0, and must still be judged as the whole run is.
/// </summary>
internal static class QuantitySizes
{
    // A quantity that starts at 0 may never be more than rounding error, so it is taken to be this share of the largest state.
    private const double ShareOfLargestState = 1e-2;

    // A size that is borrowed from other states or from a control's range may be in other units, so it is at most this.
    private const double LargestBorrowed = 1;

    /// <param name="scenario">The model.</param>
    /// <param name="model">Its compiled form.</param>
    /// <param name="point">The point that <paramref name="path"/> reads. It is left with the controls' baselines.</param>
    /// <param name="path">The path constraints.</param>
    /// <param name="terminal">The terminal constraints.</param>
    public static void Assign(
        Scenario scenario, SimulationModel model, double[] point, PathMonitor? path, TerminalMonitor terminal)
    {
        double largestState = 0;
        for (int i = 0; i < scenario.States.Length; i++)
        {
            point[i] = scenario.States[i].InitialValue;
            largestState = Math.Max(largestState, Math.Abs(point[i]));
        }

        double fromZero = largestState > 0 ? Math.Min(ShareOfLargestState * largestState, LargestBorrowed) : LargestBorrowed;
        if (path is not null)
        {
            SetControls(scenario, point, control => control.Max);
            Assign(path.Monitors, path.Evaluate(), fromZero);
        }

        SetControls(scenario, point, control => control.Baseline);
        ReadOnlySpan<double> sides = terminal.Evaluate(point, new double[scenario.Functionals.Length]);
        Assign(terminal.Monitors, sides, fromZero);
        for (int c = 0; c < terminal.Monitors.Length; c++)
        {
            terminal.NeedsSizes |= sides[(2 * c) + 1] == 0 || !model.Sides[scenario.PathConstraints.Length + c].IsBoundConstant;
        }
    }

    private static void Assign(ConstraintMonitor[] monitors, ReadOnlySpan<double> sides, double fromZero)
    {
        for (int c = 0; c < monitors.Length; c++)
        {
            double size = Math.Abs(sides[2 * c]);
            size = monitors[c].Constraint.IsMixed ? Math.Min(size, LargestBorrowed) : size;
            monitors[c].LeastSize = size > 0 && double.IsFinite(size) ? size : fromZero;
        }
    }

    private static void SetControls(Scenario scenario, double[] point, Func<ControlVariable, double> valueOf)
    {
        for (int j = 0; j < scenario.Controls.Length; j++)
        {
            point[scenario.States.Length + j] = valueOf(scenario.Controls[j]);
        }
    }
}

using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Control.Chance;

/// <summary>
/// An <i>effort</i> is the share of the way from a control's planned value to the bound that helps a limit. That bound is given
/// by its <i>side</i>: 1 for the maximum, -1 for the minimum, or 0 if the control stays as planned. A negative effort goes
/// towards the other bound.
/// </summary>
internal static class Effort
{
    // An effort is found to within this, or else by this many trials.
    private const double Tolerance = 0.01;
    private const int MostTrials = 4;

    // This many halvings tell apart the levels of any likely list.
    private const int LevelBisections = 5;

    public static double BoundOf(ControlVariable control, int side) => side > 0 ? control.Max : control.Min;

    /// <summary>A planned value after an effort.</summary>
    public static double Apply(ControlVariable control, int side, double planned, double effort) =>
        side == 0 ? planned : double.Lerp(planned, BoundOf(control, side * effort > 0 ? 1 : -1), Math.Abs(effort));

    /// <summary>A schedule with one control at one value throughout, which shows what that control does for a limit.</summary>
    public static Schedule Holding(Schedule plan, int control, double value) =>
        new(plan.Times, plan.Controls.SetItem(control, [.. plan.Controls[control].Select(_ => value)]));

    /// <summary>The least effort, up to 1, whose margin is not negative.</summary>
    /// <param name="margin">It rises with the effort.</param>
    /// <param name="failing">An effort with a negative margin.</param>
    /// <param name="atFull">The margin at an effort of 1, which is not negative.</param>
    /// <param name="isStepwise">Whether the margin jumps, so that only an effort that was tried is known to be enough.</param>
    public static double Least(
        Func<double, double> margin, (double At, double Value) failing, double atFull, bool isStepwise) => isStepwise
        ? Bisect(effort => margin(effort) >= 0, failing.At, LevelBisections)
        : Roots.Illinois(margin, (1, atFull), failing, Tolerance, MostTrials);

    /// <summary>The least effort that some halvings from a failing one show to be enough, or else 1.</summary>
    public static double Bisect(Func<double, bool> isEnough, double failing, int bisections)
    {
        double enough = 1;
        for (int halvings = 1; halvings <= bisections; halvings++)
        {
            double less = enough - Math.ScaleB(1 - failing, -halvings);
            enough = isEnough(less) ? less : enough;
        }

        return enough;
    }
}

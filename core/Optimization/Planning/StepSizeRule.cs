using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>Chooses how many Runge-Kutta steps an interval takes, so that no rate is too fast for them.</summary>
internal sealed class StepSizeRule(Scenario scenario, ModelProbe probe)
{
    // The classical method is stable up to 2.78; the rest is room for the plan to change.
    private const double StableStepTimesRate = 1.5;
    private const int Samples = 16;
    private const double MostWork = 2e7;

    public int LeastSubsteps { get; set; } = 1;

    /// <summary>How many steps the whole of a plan needs to be stable.</summary>
    public double StepsFor(Plan plan)
    {
        Schedule schedule = plan.Schedule;
        double[] point = plan.NewPoint(SymbolicModel.ParameterValues(scenario));
        double fastest = 0;
        for (int sample = 0; sample <= Samples; sample++)
        {
            plan.CopyNode((int)((long)sample * schedule.Intervals / Samples), point);
            fastest = Math.Max(fastest, probe.FastestRate(point));
        }

        return fastest * (schedule.End - schedule.Start) / StableStepTimesRate;
    }

    /// <exception cref="NoSolutionException">That would take too many steps.</exception>
    public Grid Stabilize(Grid grid, Plan near) =>
        WithSubsteps(grid, Math.Max(LeastSubsteps, StepsFor(near) / grid.Intervals));

    /// <exception cref="NoSolutionException">That would take too many steps.</exception>
    public Grid WithSubsteps(Grid grid, double substeps) => Allows(grid, substeps)
        ? grid with { Substeps = (int)Math.Ceiling(Math.Max(1, substeps)) }
        : throw new NoSolutionException(FormattableString.Invariant(
            $"{scenario.Origin}: the rates are too fast for the horizon: they need {substeps * grid.Intervals:N0} steps"));

    public bool Allows(Grid grid, double substeps)
    {
        double variables = scenario.States.Length + scenario.Controls.Length;
        return substeps <= 1 || substeps * Math.Max(grid.Intervals, 64) * variables * variables <= MostWork;
    }
}

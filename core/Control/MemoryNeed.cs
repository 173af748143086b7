using EpiMpc.Estimation;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Robust;
using EpiMpc.Scenarios;

namespace EpiMpc.Control;

/// <summary>Roughly how many bytes a solve or a step takes at its peak, from the scenario's sizes alone.</summary>
internal static class MemoryNeed
{
    // Each interval has some five dense blocks and sixteen vectors: derivatives, Riccati factors, iterates and plans.
    private const double BlocksPerInterval = 5;
    private const double VectorsPerInterval = 16;

    // A large model has no dense blocks, but its graphs and kernels take about this many doubles for each variable.
    private const double CompiledDoubles = 1_000;

    // Refinement seldom ends on fewer intervals, however few the periods.
    private const double LeastIntervals = 100;

    // The filter of reports keeps four matrices for each of 32 checkpoints, and about a quarter as many to work in.
    private const double MatricesForReports = 160;

    // The filter of states has ten hypotheses, each in about ten copies between its prediction and its saved form.
    private const double MatricesForStates = 100;

    // An ensemble filter keeps or works on some forty copies of about a hundred members, mostly in four bytes each.
    private const double BytesPerEnsembleVariable = 20_000;

    /// <summary>For the nominal plan.</summary>
    public static double ToOpen(Scenario scenario) =>
        PlanningTask.Obstacle(scenario) is null ? ToPlan(scenario, scenario.Horizon!.Max / scenario.Period) : 0;

    public static double ToStep(PredictiveController controller, bool ofReports)
    {
        Scenario scenario = controller.Scenario;
        int branches = controller.Kind == PolicyKind.Robust
            ? scenario.Mpc.Scenarios ?? ScenarioDesign.DefaultCount(scenario.Inference!.Uncertainty.Length)
            : 1;
        double planning = controller.NominalStatus == PolicyStatus.EstimateOnly
            ? 0
            : branches * ToPlan(scenario, controller.Nominal.Plan!.Schedule.Intervals);
        bool estimates = ofReports || controller.Kind is PolicyKind.Adaptive or PolicyKind.Chance;
        return planning + (estimates ? ToEstimate(controller.Estimated, ofReports) : 0);
    }

    public static double ToEstimate(Scenario scenario, bool ofReports)
    {
        if (Estimators.UsesEnsemble(scenario))
        {
            return BytesPerEnsembleVariable * Estimators.Variables(scenario);
        }

        double variables = ofReports ? Estimators.Variables(scenario) : scenario.Inference?.Estimates.Length ?? 0;
        return (ofReports ? MatricesForReports : MatricesForStates) * variables * variables * sizeof(double);
    }

    private static double ToPlan(Scenario scenario, double intervals)
    {
        double variables = scenario.States.Length + scenario.Controls.Length + scenario.Constraints.Length;
        if (scenario.IsLarge)
        {
            return ((Math.Max(intervals, LeastIntervals) * VectorsPerInterval) + CompiledDoubles) * variables * sizeof(double);
        }

        double perInterval = ((BlocksPerInterval * variables) + VectorsPerInterval) * variables * sizeof(double);
        return Math.Min(Math.Max(intervals, LeastIntervals), Grid.MostIntervals(scenario)) * perInterval;
    }
}

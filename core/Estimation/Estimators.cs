using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation;

/// <summary>The one place that chooses an estimator, for a step and for loading a stored run alike.</summary>
internal static class Estimators
{
    /// <summary>
    /// A dense filter's work follows the cube of its variables. Past so many, a week of reports takes it seconds.
    /// </summary>
    private const int MostDenseVariables = 160;

    public static IEstimator For(Scenario scenario, bool ofReports)
    {
        // The dense estimator of reports says why a scenario without observations takes none.
        if (!UsesEnsemble(scenario) || (ofReports && scenario.Inference is not { Observations.IsEmpty: false }))
        {
            return ofReports ? new ReportEstimator(scenario) : new StateEstimator(scenario);
        }

        return ofReports ? new EnsembleReportEstimator(scenario) : new EnsembleStateEstimator(scenario);
    }

    /// <summary>
    /// Whether the model is too large for a dense filter, or has dimensions to localise along and is slow in one.
    /// </summary>
    public static bool UsesEnsemble(Scenario scenario) => scenario.SizeObstacle("the estimator") is not null
        || (scenario.Dimensions.Count > 0 && Variables(scenario) > MostDenseVariables);

    /// <summary>About how many variables a filter of reports has.</summary>
    public static int Variables(Scenario scenario) => scenario.States.Length + (scenario.Inference?.Estimates.Length ?? 0)
        + (scenario.Inference?.Observations ?? []).Sum(observation =>
            SeriesLayout.WaitsOf(observation.Delay).Length + 1 + (observation.HasWeekdayEffect ? SeriesLayout.DaysInWeek : 0));
}

using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Control;
using EpiMpc.Estimation;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks.Estimation;

/// <summary>The ensemble filter and the chance policy on models with regions. The cases of Italy need ../shared.</summary>
internal static class RegionsSuite
{
    public static Suite Suite { get; } = new("regions", "Measure estimates, forecasts and risk for models with regions.",
    [
        new("forecasts", "forecasts", _ => ItalianRegions.Scenario is null
            ? []
            : [Forecasts("together", ItalianRegions.Together()), Forecasts("separately", ItalianRegions.Separately())]),
        new("prevalence", "prevalence", _ =>
            ItalianRegions.Scenario is { } italy ? [Prevalence(italy, drift: 1), Prevalence(italy, drift: 0)] : []),
        new("growth", "steps", _ => [Step(21), Step(210)]),
        new("risk", "risk", _ => [Risk(0.2, runs: 25), Risk(null, runs: 25)]),
    ]);

    private static object Forecasts(string name, ForecastSkill skill) =>
        new { Name = name, skill.RelativeError, skill.Coverage90, skill.Count };

    private static object Prevalence(Scenario italy, double drift) => new
    {
        Name = drift > 0 ? "drifting as declared" : "steady",
        Coverage90 = RegionalOutbreaks.Coverage(italy, outbreaks: 10, weeks: 9, drift),
    };

    /// <summary>The median week of a run, with its estimates, its forecasts and its saving.</summary>
    private static object Step(int regions)
    {
        var scenario = Scenario.Parse(RegionalOutbreaks.Text(regions));
        Posterior? posterior = null;
        int bytes = 0;
        List<double> times = [];
        foreach ((ReportEvidence evidence, _) in RegionalOutbreaks.Weeks(scenario, seed: 0, weeks: 9))
        {
            (bytes, TimeSpan elapsed) = Timing.Of(() =>
            {
                posterior = Estimators.For(scenario, ofReports: true).Update(posterior, evidence, CancellationToken.None);
                _ = (posterior.Estimates, posterior.Forecasts);
                return posterior.Save().Length;
            });
            times.Add(elapsed.TotalMilliseconds);
        }

        return new { Name = $"{regions} regions", Milliseconds = Timing.Median(times), SavedKilobytes = bytes / 1000 };
    }

    /// <summary>Without a risk, the policy is the adaptive one.</summary>
    private static object Risk(double? risk, int runs)
    {
        var scenario = Scenario.Parse(RegionalOutbreaks.Text(10));
        var controller = PredictiveController.Create(risk is { } accepted ? scenario.WithRisk(accepted) : scenario);
        Control.Plants.Outcome[] outcomes =
            [.. Enumerable.Range(0, runs).Select(seed => RegionalOutbreaks.Controlled(controller, seed))];
        return new
        {
            Name = risk is null ? "adaptive" : $"chance at {risk:P0}",
            Runs = runs,
            Broken = outcomes.Count(outcome => !outcome.Shortfalls.IsEmpty),
            Cost = outcomes.Average(outcome => outcome.Cost),
        };
    }
}

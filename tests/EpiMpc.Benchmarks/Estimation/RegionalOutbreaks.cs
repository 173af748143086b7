using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using static System.FormattableString;

namespace EpiMpc.Benchmarks.Estimation;

/// <summary>Simulated outbreaks of models with regions. The tests use them too.</summary>
internal static class RegionalOutbreaks
{
    /// <summary>A truth's drift is a table with a knot every so many days.</summary>
    private const int DaysPerKnot = 2;

    /// <summary>Regions of a million people, each with its own transmission, distancing, reports and limit on beds.</summary>
    public static string Text(int regions) => """
        name: regional
        time_unit: day
        dimensions: {region: REGIONS}
        model:
          parameters:
            N[region]: 1e6
            beta[region]: 0.32
            seed[region]: 1e-3
            away: 0.03
          states:
            S[region]: N[region]
            E[region]: 0.6*seed[region]*N[region]
            I[region]: seed[region]*N[region]
            H[region]: 0.08*seed[region]*N[region]
          controls:
            distancing[region]: {min: 0, max: 0.7, hold: 7}
          define:
            national: sum(region, I[region])/sum(region, N[region])
            met[region]: (1 - away)*I[region]/N[region] + away*national
          flows:
            S[region] -> E[region]: beta[region]*(1 - distancing[region])*S[region]*met[region]
            E[region] -> I[region]: E[region]/3
            I[region] -> H[region]: 0.05*I[region]/5
            I[region] ->: 0.95*I[region]/5
            H[region] ->: H[region]/10
        objective: {running: "sum(region, distancing[region]^2)"}
        constraints: {path: ["H[region] <= 300"]}
        horizon: 70
        mpc: {period: 7, horizon: receding}
        observations:
          cases[region]:
            count: 0.3*E[region]/3
            noise: {distribution: negative-binomial, dispersion: 20}
            delay: {mean: 5, sd: 3}
            weekday_effect: true
          beds[region]: {level: "H[region]", noise: {distribution: negative-binomial, dispersion: 200}}
        estimate:
          beta[region]: {distribution: lognormal, median: 0.32, sigma: 0.1, drift: 0.015}
          seed[region]: {distribution: lognormal, median: 1e-3, sigma: 0.25}
        """.Replace("REGIONS", Invariant($"{regions}"));

    /// <summary>A world from the scenario's priors, whose parameters drift by a multiple of what it declares.</summary>
    public static Scenario Truth(Scenario scenario, int seed, double drift, double days)
    {
        var key = RandomKey.Of(seed, RandomPurpose.Drift);
        Dictionary<string, double> values = scenario.Inference!.Estimates.Index()
            .ToDictionary(each => each.Item.Name, each => each.Item.Prior.Quantile(key[each.Index].Uniform));
        return scenario.WithParameters(values).WithPlant(scenario.Inference.Estimates.Index()
            .Where(each => drift * each.Item.Drift > 0)
            .Select(each => (each.Item.Name, $"table(t, {string.Join(", ", Knots(each.Item, key[each.Index]))})")));

        IEnumerable<string> Knots(EstimatedValue estimate, RandomKey steps)
        {
            double value = values[estimate.Name];
            for (int day = 0; day < days + DaysPerKnot; day += DaysPerKnot)
            {
                yield return Invariant($"{day}, {value:G6}");
                value *= Math.Exp(drift * estimate.Drift * Math.Sqrt(DaysPerKnot) * steps[day].Gaussian);
            }
        }
    }

    /// <summary>Each week's reports of a world that is left alone, with its true state then.</summary>
    public static IEnumerable<(ReportEvidence Evidence, double[] State)> Weeks(Scenario truth, int seed, int weeks)
    {
        var simulator = ReportSimulator.OfPlant(truth, seed);
        for (int week = 1; week <= weeks; week++)
        {
            List<SeriesReport> reports = simulator.Advance(7 * week, new double[truth.Controls.Length]);
            yield return (new ReportEvidence(7 * week, new ReportBatch(reports, [])), [.. simulator.State]);
        }
    }

    /// <summary>The share of regions and weeks in which the 90% interval of the total of <c>I</c> has the truth in it.</summary>
    public static double Coverage(Scenario scenario, int outbreaks, int weeks, double drift)
    {
        int[][] regions = [.. scenario.StateNames.Index().Where(each => each.Item.StartsWith("I[", StringComparison.Ordinal))
            .GroupBy(each => each.Item.Split(',')[0], each => each.Index).Select(states => states.ToArray())];
        int covered = 0;
        for (int seed = 0; seed < outbreaks; seed++)
        {
            Posterior? posterior = null;
            foreach ((ReportEvidence evidence, double[] state) in Weeks(Truth(scenario, seed, drift, 7 * weeks), seed, weeks))
            {
                posterior = Estimators.For(scenario, ofReports: true).Update(posterior, evidence, CancellationToken.None);
                var members = Ensemble.Of(((EnsemblePosterior)posterior).Members!);
                covered += regions.Count(states => Covers(members, states, states.Sum(i => state[i])));
            }
        }

        return (double)covered / (outbreaks * weeks * regions.Length);
    }

    /// <summary>One run of a controller on reports, over its horizon, in a world from its priors.</summary>
    public static Control.Plants.Outcome Controlled(PredictiveController controller, int seed)
    {
        double horizon = controller.Scenario.Horizon!.Max;
        var plant = SimulatedPlant.Create(
            Truth(controller.Scenario, seed, drift: 1, horizon), new PlantSettings { SendsReports = true, Seed = seed });
        ClosedLoop.Run(controller, plant, horizon);
        return plant.Outcome();
    }

    /// <summary>The interval is the one that a definition of this total would get.</summary>
    private static bool Covers(Ensemble members, int[] states, double truth)
    {
        double[] totals = [.. Enumerable.Range(0, members.Members).Select(member =>
            Math.Log(states.Sum(i => Math.Exp(members.Mean[i] + (members.Spread * members.Row(i)[member])))))];
        double mean = totals.Average();
        double variance = totals.Sum(total => (total - mean) * (total - mean)) / (totals.Length - 1);
        return Math.Abs(Math.Log(truth) - mean) <= IntervalLevels.Score * Math.Sqrt(variance);
    }
}

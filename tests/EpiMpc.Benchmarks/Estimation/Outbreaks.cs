using EpiMpc.Estimation;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using MathNet.Numerics.Distributions;
using static System.FormattableString;

namespace EpiMpc.Benchmarks.Estimation;

/// <summary>The shares of estimates whose 90% intervals held the truth, and the mean absolute error of log prevalence.</summary>
internal sealed record Coverage(double Prevalence, double Rt, double Error);

/// <summary>Seeded outbreaks with delayed, overdispersed daily reports, and a known truth. The tests use them too.</summary>
internal static class Outbreaks
{
    private const int Days = 84;
    private const double Population = 1e6;
    private const double Recovery = 0.2;
    private const double Drift = 0.03;

    public static Scenario Model { get; } = Scenario.Parse(Text(100, 100, ""));

    /// <summary>Scores every day's estimate. Each outbreak is drawn from the priors, and its beta walks at random.</summary>
    public static Coverage Score(int count, FilterEffort? effort = null)
    {
        List<(CredibleInterval I, CredibleInterval Rt, double TrueI, double TrueRt)> days = [];
        for (int seed = 0; seed < count; seed++)
        {
            (SeriesReport[] reports, double[] prevalence, double[] reproduction) = Draw(seed);
            days.AddRange(Replay.First(Model, Days, reports, effort).Estimates
                .Select((estimate, day) => (estimate.Values["I"], estimate.Values["Rt"], prevalence[day], reproduction[day])));
        }

        return new Coverage(
            days.Average(day => day.I.Low <= day.TrueI && day.TrueI <= day.I.High ? 1 : 0),
            days.Average(day => day.Rt.Low <= day.TrueRt && day.TrueRt <= day.Rt.High ? 1 : 0),
            days.Average(day => Math.Abs(Math.Log(day.I.Median / day.TrueI))));
    }

    /// <returns>A report, the prevalence and R(t), each for the end of day 1, 2 and so on.</returns>
    public static (SeriesReport[] Reports, double[] Prevalence, double[] Rt) Draw(int seed)
    {
        var normal = new Normal(0, 1, new Random(seed));
        double[] beta = new double[Days + 1];
        for (int day = 0; day <= Days; day++)
        {
            beta[day] = day == 0 ? 0.35 * Math.Exp(0.3 * normal.Sample()) : beta[day - 1] * Math.Exp(Drift * normal.Sample());
        }

        string table = string.Join(", ", beta.Select((value, day) => Invariant($"{day}, {value}")));
        var world = ReportSimulator.OfPlant(Scenario.Parse(Text(
            100 * Math.Exp(0.7 * normal.Sample()), 100 * Math.Exp(0.7 * normal.Sample()),
            $"plant: {{parameters: {{beta: \"table(t, {table})\"}}}}")), seed);
        var reports = new SeriesReport[Days];
        double[] prevalence = new double[Days];
        double[] reproduction = new double[Days];
        for (int day = 0; day < Days; day++)
        {
            reports[day] = world.Advance(day + 1, [])[0];
            prevalence[day] = world.State[2];
            reproduction[day] = beta[day + 1] * world.State[0] / Population / Recovery;
        }

        return (reports, prevalence, reproduction);
    }

    private static string Text(double exposed, double infectious, string plant) => Invariant($$"""
        time_unit: day
        model:
          parameters: {N: {{Population}}, beta: 0.35, sigma: 1/3, gamma: {{Recovery}}, reported: 0.4}
          states: {S: N - 200, E: {{exposed}}, I: {{infectious}} }
          define: {Rt: beta*S/N/gamma}
          dynamics: {S: -beta*S*I/N, E: beta*S*I/N - sigma*E, I: sigma*E - gamma*I}
        observations:
          cases:
            count: reported*sigma*E
            noise: {distribution: negative-binomial, dispersion: 20}
            delay: {mean: 4, sd: 2}
            weekday_effect: true
        estimate:
          beta: {distribution: lognormal, median: 0.35, sigma: 0.3, drift: {{Drift}} }
          E: {distribution: lognormal, median: 100, sigma: 0.7}
          I: {distribution: lognormal, median: 100, sigma: 0.7}
        {{plant}}
        """);
}

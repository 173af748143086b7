using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Optimization;

/// <summary>
/// A seeded epidemic with a cap on prevalence that varies in time. The cap stays above what a constant effort achieves, so
/// that effort proves it feasible. The cap and the model are also written in C#, for an independent judge.
/// </summary>
internal sealed class RandomLimit
{
    // This many steps put dozens of checks into the narrowest dip.
    private const int JudgedSteps = 50_000;

    private readonly double _beta;
    private readonly double _gamma;
    private readonly double _horizon;
    private readonly bool _isCostLinear;
    private readonly Func<double, double> _cap;
    private readonly double[] _corners;

    public RandomLimit(int seed)
    {
        var random = new Random(seed);
        _gamma = Between(0.1, 0.3);
        _beta = _gamma * Between(1.5, 3);
        _horizon = Between(60, 200);
        _isCostLinear = random.Next(4) == 0;
        double effort = Between(0.7, 0.8);
        double centre = _horizon * Between(0.1, 0.7);
        double width = 0.1 * Math.Pow(50, random.NextDouble());
        double low = Between(0.0105, 0.03);
        double high = low * Between(3, 30);
        double depth = high - low;
        _corners = [centre - width, centre, centre + width];
        (FormattableString Text, Func<double, double> Value)[] shapes =
        [
            ($"table(t, {centre - width}, {high}, {centre}, {low}, {centre + width}, {high})",
                t => low + (depth * Math.Min(1, Math.Abs(t - centre) / width))),
            ($"{high} - {depth}*(step(t - {centre - width}) - step(t - {centre + width}))",
                t => Math.Abs(t - centre) <= width ? low : high),
            ($"{high} - {depth}*exp(-((t - {centre})/{width})^2)",
                t => high - (depth * Math.Exp(-Math.Pow((t - centre) / width, 2)))),
            ($"{low} + {depth}*((t - {centre})/{width})^2", t => low + (depth * Math.Pow((t - centre) / width, 2))),
            ($"{low} + {depth}*sin((t - {centre})/{2 + width})^2",
                t => low + (depth * Math.Pow(Math.Sin((t - centre) / (2 + width)), 2))),
        ];
        (FormattableString cap, _cap) = shapes[seed % shapes.Length];
        FeasibleCost = _horizon * (_isCostLinear ? effort : effort * effort);
        Scenario = Scenario.Parse(
            FormattableString.Invariant($$"""
                name: limit
                model:
                  states: {S: 0.99, I: 0.01}
                  controls:
                    u: {min: 0, max: 0.8}
                  dynamics:
                    S: -{{_beta}}*(1 - u)*S*I
                    I: {{_beta}}*(1 - u)*S*I - {{_gamma}}*I
                objective:
                  running: {{(_isCostLinear ? "u" : "u^2")}}
                constraints:
                  path:
                    - I <= {{FormattableString.Invariant(cap)}}
                horizon: {{_horizon}}
                """),
            $"limit-{seed}");

        double Between(double least, double most) => double.Lerp(least, most, random.NextDouble());
    }

    public Scenario Scenario { get; }

    /// <summary>The cost of a constant effort under which prevalence only falls.</summary>
    public double FeasibleCost { get; }

    /// <summary>The cost of some controls and the largest ratio of prevalence to its cap, by the midpoint method.</summary>
    public (double Cost, double WorstRatio) Judge(IReadOnlyList<double> times, IReadOnlyList<double> efforts)
    {
        IEnumerable<double> steps = Enumerable.Range(1, JudgedSteps).Select(k => _horizon * k / JudgedSteps);
        double susceptible = 0.99;
        double infected = 0.01;
        double cost = 0;
        double worst = 0;
        double time = 0;
        int interval = 0;
        foreach (double next in steps.Concat(times).Concat(_corners).Where(each => each > 0 && each <= _horizon).Order())
        {
            while (interval < efforts.Count - 1 && times[interval + 1] <= time)
            {
                interval++;
            }

            double effort = efforts[interval];
            double step = next - time;
            double contact = _beta * (1 - effort);
            double middleSusceptible = susceptible * (1 - (step / 2 * contact * infected));
            double middleInfected = infected * (1 + (step / 2 * ((contact * susceptible) - _gamma)));
            susceptible -= step * contact * middleSusceptible * middleInfected;
            infected += step * ((contact * middleSusceptible) - _gamma) * middleInfected;
            cost += step * (_isCostLinear ? effort : effort * effort);
            worst = Math.Max(worst, infected / _cap(next));
            time = next;
        }

        return (cost, worst);
    }
}

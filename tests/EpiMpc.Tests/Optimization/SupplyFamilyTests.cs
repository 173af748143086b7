using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Optimization;

/// <summary>Seeded epidemics whose held vaccination is limited by a supply that jumps, kinks, dips or cycles.</summary>
public sealed class SupplyFamilyTests
{
    // The referee's steps are far shorter than the narrowest dip.
    private const double RefereeStep = 0.01;

    [Fact]
    public void Held_controls_keep_their_supply_at_every_moment() => Assert.Empty(Flaws(Enumerable.Range(0, 6)).ToArray());

    // Each week's best value is the supply's lowest in that week: 0, 0.7 and 1.4, and then 0.5 in the dip.
    [Fact]
    public void A_held_control_takes_the_lowest_supply_of_each_block()
    {
        Scenario scenario = Scenario.Parse("""
            model: {states: {x: 0}, controls: {u: {min: 0, max: 9, hold: 7}}, dynamics: {x: u}}
            objective: {terminal: -x}
            constraints: {path: ['u <= step(21 - t)*t/10 + step(t - 21)*(3 - 2.5*exp(-((t - 24.3)/0.1)^2))']}
            horizon: 28
            """);

        Referee.AssertOptimal(scenario, Solver.Solve(scenario), -7 * (0 + 0.7 + 1.4 + 0.5));
    }

    private static IEnumerable<string> Flaws(IEnumerable<int> seeds) =>
        from seed in seeds
        let flaw = Flaw(new Random(seed), seed)
        where flaw is not null
        select $"{seed}: {flaw}";

    private static string? Flaw(Random random, int seed)
    {
        double Between(double low, double high) => double.Lerp(low, high, random.NextDouble());

        double beta = Between(0.2, 0.6);
        double most = Between(0.002, 0.02);
        (string text, Func<double, double> share) = Supply(seed, time: Between(5, 40), width: Between(0.1, 6));
        Scenario scenario = Scenario.Parse(FormattableString.Invariant($$$"""
            model:
              states: {S: 0.99, I: 0.01}
              controls: {v: {min: 0, max: 0.1, hold: {{{random.Next(3, 15)}}} } }
              dynamics: {S: -{{{beta}}}*S*I - v*S, I: {{{beta}}}*S*I - 0.15*I}
            objective: {running: I + {{{Between(0.1, 30)}}}*v^2}
            constraints: {path: ['v*S <= {{{most}}}*({{{text}}})']}
            horizon: 60
            """));

        Solution solution = Solver.Solve(scenario);

        if (solution.Status != SolveStatus.Optimal)
        {
            return solution.Message;
        }

        (double cost, double excess) = Judge(solution.Plan!.Schedule, beta, time => most * share(time));
        bool isMet = excess <= Constraint.ShareOfSize * most;
        return isMet && cost <= solution.Plan.Cost * (1 + 1e-3) ? null : $"the excess is {excess}, and the cost {cost}";
    }

    private static (string Text, Func<double, double> Share) Supply(int seed, double time, double width) => (seed % 6) switch
    {
        0 => ("1", _ => 1),
        1 => (Text($"step(t - {time})"), t => t >= time ? 1 : 0),
        2 => (Text($"table(t - {time}, 0, 0.1, {width}, 1)"), t => 0.1 + (0.9 * Math.Clamp((t - time) / width, 0, 1))),
        3 => (Text($"1 - 0.8*exp(-((t - {time})/{width})^2)"), t => 1 - (0.8 * Math.Exp(-Math.Pow((t - time) / width, 2)))),
        4 => (Text($"1 - 0.5*step({width} - mod(t, {time + width}))"), t => t % (time + width) <= width ? 0.5 : 1),
        _ => (Text($"1 + 0.9*sin(6*t/{time})"), t => 1 + (0.9 * Math.Sin(6 * t / time))),
    };

    private static string Text(FormattableString text) => FormattableString.Invariant(text);

    // The midpoint rule gives the prevalence's part of the cost, and the largest excess over the supply and its tolerance.
    private static (double Cost, double Excess) Judge(Schedule schedule, double beta, Func<double, double> supply)
    {
        double susceptible = 0.99;
        double infected = 0.01;
        double cost = 0;
        double excess = 0;
        for (double time = RefereeStep / 2; time < schedule.End; time += RefereeStep)
        {
            double rate = schedule.Controls[0][schedule.IntervalAt(time)];
            double midSusceptible = susceptible * (1 - (RefereeStep / 2 * ((beta * infected) + rate)));
            double midInfected = infected * (1 + (RefereeStep / 2 * ((beta * susceptible) - 0.15)));
            excess = Math.Max(excess, (rate * midSusceptible) - ((1 + Constraint.ShareOfBound) * supply(time)));
            cost += RefereeStep * midInfected;
            susceptible -= RefereeStep * midSusceptible * ((beta * midInfected) + rate);
            infected += RefereeStep * midInfected * ((beta * midSusceptible) - 0.15);
        }

        return (cost, excess);
    }
}

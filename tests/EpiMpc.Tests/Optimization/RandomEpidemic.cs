using System.Globalization;
using System.Text;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Optimization;

/// <summary>
/// A seeded SIR-type control problem. Its constraints are set a little beyond what some constant controls achieve,
/// so those controls prove it feasible and bound its optimal cost.
/// </summary>
internal sealed class RandomEpidemic
{
    private readonly int _seed;

    public RandomEpidemic(int seed)
    {
        _seed = seed;
        var random = new Random(seed ^ 0x5EED);
        Population = Math.Round(LogUniform(random, 1e2, 1e10));
        DaysPerUnit = random.Next(2) == 0 ? 1 : 365;
        InitialPrevalence = random.Next(12) == 0 ? 0 : LogUniform(random, Math.Max(1 / Population, 1e-8), 0.05);
    }

    public double Population { get; init; }

    public double DaysPerUnit { get; init; }

    public double InitialPrevalence { get; }

    /// <summary>The share of their upper bounds that the constant controls of the last scenario built have.</summary>
    public double Effort { get; private set; }

    /// <summary>The scenario, and the cost of constant controls that meet its constraints.</summary>
    public (Scenario Scenario, double FeasibleCost) Build()
    {
        var random = new Random(_seed);
        string text = Unconstrained(random, out double peopleUnit);
        Scenario free = Scenario.Parse(text, $"random-{_seed}");
        Effort = 0.2 + (0.7 * random.NextDouble());
        double[] controls = [.. free.Controls.Select(control => Effort * control.Max)];
        Simulator simulator = Simulator.OfModel(free, []);
        for (int k = 1; k <= 400; k++)
        {
            simulator.Advance(free.Horizon!.Max * k / 400, controls);
        }

        Trajectory witness = simulator.Trajectory();
        double[] infected = [.. witness.States[1]];
        List<string> path = [], terminal = [];
        double floor = 1e-9 * peopleUnit;
        AddSometimes(path, 0.35, $"I <= {(Math.Max(infected.Max(), floor) * (1.02 + (0.3 * random.NextDouble())))}");
        AddSometimes(terminal, 0.35, $"I <= {Math.Max(infected[^1], floor) * LogUniform(random, 1.05, 3)}");
        AddSometimes(path, 0.3, $"u*S <= {controls[0] * witness.States[0].Max() * 1.02}");
        AddSometimes(terminal, 0.25, $"W <= {witness.States[3][^1] * 1.02}");
        text += $"constraints:\n  path: [{string.Join(", ", path)}]\n  terminal: [{string.Join(", ", terminal)}]\n";
        return (Scenario.Parse(text, $"random-{_seed}"), simulator.Result().Cost);

        void AddSometimes(List<string> constraints, double chance, FormattableString constraint)
        {
            if (random.NextDouble() < chance)
            {
                constraints.Add(constraint.ToString(CultureInfo.InvariantCulture));
            }
        }
    }

    private static double LogUniform(Random random, double low, double high) => low * Math.Pow(high / low, random.NextDouble());

    private string Unconstrained(Random random, out double people)
    {
        people = Population;
        double perDay = DaysPerUnit, recovery = perDay / LogUniform(random, 3, 20);
        double horizon = LogUniform(random, 40, 400) / perDay;
        double transmission = LogUniform(random, 0.5, 18) * recovery, onset = perDay / LogUniform(random, 1, 12);
        double waning = random.Next(3) == 0 ? perDay / LogUniform(random, 100, 1000) : 0;
        double births = random.Next(3) == 0 ? perDay / (70 * 365.0) : 0, season = random.Next(4) == 0 ? 0.3 : 0;
        bool hasLatency = random.Next(2) == 0, treats = random.Next(2) == 0, distances = random.Next(3) == 0;
        double mostVaccination = perDay * LogUniform(random, 0.003, 0.1), mostTreatment = recovery * LogUniform(random, 0.3, 3);
        string forcing = season > 0 ? "(1 + season*cos(2*pi*t*day/365))*" : "";
        string[] efforts = [EffortCost("u/umax"), EffortCost("v/vmax"), EffortCost("d")];

        var text = new StringBuilder();
        Line($"name: random");
        Line($"model:");
        Line($"  parameters: {{N: {people}, beta: {transmission}, gamma: {recovery}, sigma: {onset}, omega: {waning},");
        Line($"    mu: {births}, umax: {mostVaccination}, vmax: {mostTreatment}, day: {perDay}, season: {season}}}");
        Line($"  states: {{S: {people * (1 - InitialPrevalence)}, I: {people * InitialPrevalence}, R: 0,");
        Line($"    W: 0{(hasLatency ? ", E: 0" : "")}}}");
        Line($"  controls:");
        Line($"    u: {{min: 0, max: umax}}");
        Line($"{(treats ? "    v: {min: 0, max: vmax}" : "")}");
        Line($"{(distances ? "    d: {min: 0, max: 0.8}" : "")}");
        Line($"  define:");
        Line($"    infections: {(distances ? "(1 - d)*" : "")}beta*{forcing}S*I/N");
        Line($"    recoveries: (gamma{(treats ? " + v" : "")})*I");
        Line($"  dynamics:");
        Line($"    S: mu*(N - S) + omega*R - infections - u*S");
        Line($"    I: {(hasLatency ? "sigma*E" : "infections")} - recoveries - mu*I");
        Line($"    R: recoveries + u*S - (omega + mu)*R");
        Line($"    W: u*S");
        Line($"{(hasLatency ? "    E: infections - (sigma + mu)*E" : "")}");
        Line($"objective:");
        Line($"  running: day*(I + N*({efforts[0]}{(treats ? " + " + efforts[1] : "")}{(distances ? " + " + efforts[2] : "")}))");
        Line($"horizon: {horizon}");
        return text.ToString();

        void Line(FormattableString line) => text.Append(line.ToString(CultureInfo.InvariantCulture)).Append('\n');

        string EffortCost(string share) =>
            FormattableString.Invariant($"{LogUniform(random, 1e-4, 0.1)}*({share}){(random.Next(2) == 0 ? "" : "^2")}");
    }
}

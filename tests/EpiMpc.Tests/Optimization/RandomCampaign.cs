using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Optimization;

/// <summary>
/// Seeded campaigns of vaccination and distancing whose rates saturate or have kinks. Any cap is set a little above what some
/// constant controls achieve, so those controls prove the problem feasible and bound its optimal cost.
/// </summary>
internal sealed class RandomCampaign(int seed)
{
    private const int WitnessIntervals = 200;

    private static readonly string[] Supplies =
    [
        "doses*S/(S + few)", "doses*S/(S + few)", "doses*(1 - exp(-S/few))", "doses*tanh(S/few)", "doses*S^2/(S^2 + few^2)",
        "doses*S/sqrt(S^2 + few^2)",
    ];

    private static readonly string[] Burdens =
        ["I + 5*max(I - beds, 0)", "max(I, beds)", "abs(I - beds)", "I + max(I - beds, 0)^2/beds", "I + N*0.02*max(u - 0.3, 0)"];

    private readonly Random _random = new(seed);

    /// <summary>Doses tail off as the last people are reached, or a latent stage lasts a second or less, or both.</summary>
    public (Scenario Scenario, double FeasibleCost) WithSaturation()
    {
        int kind = _random.Next(4);
        return Build(new Terms
        {
            Vaccinations = kind == 0 ? "doses*S/N" : Pick(Supplies),
            Onset = kind <= 1 ? LogUniform(1e4, 1e6) : LogUniform(0.2, 1),
        });
    }

    /// <summary>A kink is in the cost, in the rates, or in both.</summary>
    public (Scenario Scenario, double FeasibleCost) WithKink()
    {
        var terms = new Terms { Onset = LogUniform(0.2, 1) };
        int kind = _random.Next(7);
        terms = kind < 2 || _random.Next(4) == 0 ? terms with { Burden = Pick(Burdens) } : terms;
        return Build(kind switch
        {
            2 => terms with { Vaccinations = "min(doses, 0.2*S)" },
            3 => terms with { Recoveries = "gamma*I + 0.5*gamma*min(I, beds)" },
            4 => terms with { Distancing = "max(u - 0.3, 0)" },
            5 => terms with { Burden = "min(I, 3*beds)" },
            6 => terms with { Deaths = "0.01*I + 0.05*max(I - beds, 0)" },
            _ => terms,
        });
    }

    private (Scenario Scenario, double FeasibleCost) Build(Terms terms)
    {
        double people = Math.Round(LogUniform(1e4, 1e8));
        double recovery = 1 / LogUniform(3, 10);
        double horizon = Math.Round(LogUniform(80, 300));
        string price = _random.Next(2) == 0 ? "doses" : "doses^2/supply";
        string text = FormattableString.Invariant($$$"""
            name: campaign
            model:
              parameters: {N: {{{people}}}, beta: {{{LogUniform(1.2, 4) * recovery}}}, gamma: {{{recovery}}},
                onset: {{{terms.Onset}}}, few: {{{LogUniform(0.01, 1000)}}}, beds: {{{people * LogUniform(2e-3, 3e-2)}}},
                supply: {{{people * LogUniform(0.004, 0.04)}}}, births: {{{_random.Next(3) * 5e-5 * people}}} }
              states: {S: 0.999*N, E: 0, I: 0.001*N, D: 0}
              controls: {doses: {min: 0, max: supply}, u: {min: 0, max: 0.8}}
              define:
                infections: beta*(1 - {{{terms.Distancing}}})*S*I/N
              dynamics:
                S: births - infections - {{{terms.Vaccinations}}}
                E: infections - onset*E
                I: onset*E + 1e-5*N - ({{{terms.Recoveries}}})
                D: {{{terms.Deaths}}}
            objective:
              running: {{{terms.Burden}}} + {{{LogUniform(1e-3, 1)}}}*{{{price}}} + {{{LogUniform(0.01, 0.3)}}}*N*u^2
              terminal: 100*D
            horizon: {{{horizon}}}

            """);
        Scenario free = Scenario.Parse(text, $"campaign-{seed}");
        double effort = 0.2 + (0.7 * _random.NextDouble());
        Simulator witness = Simulator.OfModel(free, []);
        for (int k = 1; k <= WitnessIntervals; k++)
        {
            witness.Advance(horizon * k / WitnessIntervals, [.. free.Controls.Select(control => effort * control.Max)]);
        }

        double cap = witness.Trajectory().States[2].Max() * LogUniform(1.05, 1.5);
        text += _random.Next(4) == 0 ? FormattableString.Invariant($"constraints: {{path: [I <= {cap}]}}") : "";
        return (Scenario.Parse(text, $"campaign-{seed}"), witness.Result().Cost);
    }

    private double LogUniform(double low, double high) => low * Math.Pow(high / low, _random.NextDouble());

    private string Pick(string[] formulas) => formulas[_random.Next(formulas.Length)];

    private sealed record Terms
    {
        public required double Onset { get; init; }

        public string Vaccinations { get; init; } = "doses*S/N";

        public string Distancing { get; init; } = "u";

        public string Recoveries { get; init; } = "gamma*I";

        public string Deaths { get; init; } = "0.001*I";

        public string Burden { get; init; } = "I";
    }
}

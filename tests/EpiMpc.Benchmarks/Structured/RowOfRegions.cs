using EpiMpc.Scenarios;
using static System.FormattableString;

namespace EpiMpc.Benchmarks.Structured;

/// <summary>
/// Made-up regions in a row, each joined to four neighbours, with its own beds and a share of one supply of doses.
/// </summary>
internal static class RowOfRegions
{
    public static Scenario Of(int regions, Func<string, string>? edit = null)
    {
        // Sizes and first cases repeat in patterns of coprime lengths, so that few regions are alike.
        string people = string.Join(", ", Enumerable.Range(0, regions).Select(region => 200_000 * (1 + (region * 3 % 7))));
        string shares = string.Join(", ", Enumerable.Range(0, regions).Select(region => Invariant($"{1 + (region % 5)}e-4")));
        string text = $$"""
            name: row-of-regions
            time_unit: day
            dimensions:
              region: {{regions}}
            model:
              parameters:
                N[region]: [{{people}}]
                seed[region]: [{{shares}}]
                beta: 0.33
                beds: 6e-4
              states:
                S[region]: N[region]
                E[region]: seed[region]*N[region]
                I[region]: seed[region]*N[region]
                H[region]: 0
                covered[region]: 0
              controls:
                distancing[region]: {min: 0, max: 0.6, hold: 14}
                pace[region]: {min: 0, max: 0.008, hold: 14}
              define:
                share[region]: I[region]/N[region]
                near[region]: share[region - 2] + share[region - 1] + share[region + 1] + share[region + 2]
                met[region]: 0.9*share[region] + 0.025*near[region]
              flows:
                S[region] -> E[region]: beta*(1 - distancing[region])*met[region]*S[region]
                S[region] ->: pace[region]*S[region]/(1 - covered[region])
                E[region] -> I[region]: E[region]/3
                I[region] -> H[region]: 0.05*I[region]/5
                I[region] ->: 0.95*I[region]/5
                H[region] ->: H[region]/10
                -> covered[region]: pace[region]
            objective:
              running: sum(region, N[region]*distancing[region]^2 + 20*H[region])/1e6
            constraints:
              path:
                - H[region] <= beds*N[region]
                - sum(region, pace[region]*N[region]) <= 0.001*sum(region, N[region])
            horizon: 112
            mpc: {period: 14, horizon: shrinking}

            """;
        return Scenario.Parse(edit?.Invoke(text) ?? text, "row-of-regions");
    }
}

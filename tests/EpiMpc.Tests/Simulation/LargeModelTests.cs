using CsCheck;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;
using EpiMpc.Tests.Scenarios;
using static System.FormattableString;

namespace EpiMpc.Tests.Simulation;

public sealed class LargeModelTests
{
    private const int Regions = 100;

    // With x' = -k x and y' = k x - 2 k y from (1, 0), y = exp(-k t) - exp(-2 k t), whose peak is 1/4 at t = ln 2 / k.
    [Fact]
    public void Each_region_has_its_own_peak_and_limit()
    {
        double[] speeds = [.. Enumerable.Range(0, Regions).Select(r => 1 + (r / 1000.0))];
        var scenario = Scenario.Parse(Invariant($$"""
            dimensions: {r: {{Regions}} }
            model:
              parameters:
                k[r]: [{{string.Join(", ", speeds)}}]
              states:
                x[r]: 1
                y[r]: 0
              flows:
                x[r] -> y[r]: k[r]*x[r]
                y[r] ->: 2*k[r]*y[r]
            objective:
              terminal: sum(r, peak(y[r]))
            constraints:
              path:
                - y[r] - 0.2 <= 0
            horizon: 3
            """));
        var simulator = Simulator.OfModel(scenario, []);

        simulator.Advance(3, []);

        SimulationResult result = simulator.Result();
        Assert.True(SimulationModel.Of(scenario).IsLarge);
        Assert.Equal(Regions / 4.0, result.Cost, 1e-7);
        foreach ((int r, double k) in speeds.Index())
        {
            Assert.Equal(Math.Exp(-3 * k) - Math.Exp(-6 * k), simulator.State[Regions + r], 1e-10);

            // A limit is watched to a hundred-thousandth of its bound.
            Assert.Equal(0.05, result.Constraints[r].Quantity, 0.2e-5);
            Assert.Equal(Math.Log(2) / k, result.Constraints[r].Time, 3e-3);
        }
    }

    // Explicit steps would number 3e8. With x' = -x and y' = x - k y from (1, 0), y = (exp(-t) - exp(-k t))/(k - 1).
    [Fact]
    public void A_fast_stage_in_each_region_is_taken_implicitly()
    {
        const int Stiff = 201;
        var scenario = Scenario.Parse(Invariant($$"""
            dimensions: {r: {{Stiff}} }
            model:
              states:
                x[r]: 1
                y[r]: 0
              flows:
                x[r] -> y[r]: x[r]
                y[r] ->: 1e9*y[r]
            objective:
              running: sum(r, 1e9*y[r])
            horizon: 1
            """));
        var simulator = new Simulator(scenario, SimulationModel.Of(scenario), tolerance: 1e-8);
        simulator.Begin(record: false, noise: null);

        simulator.Advance(1, []);

        Assert.Equal(Math.Exp(-1), simulator.State[^1] * (1e9 - 1), 1e-7);
        Assert.Equal(1 - Math.Exp(-1), simulator.Result().Cost / Stiff, 1e-7);
    }

    [Fact]
    public void Sums_flows_and_formulas_over_a_sparse_matrix_miss_no_entry() => Gen.Int.Seeded().Sample(seed =>
    {
        const int Size = 40;
        var random = new Random(seed);
        double[,] c = new double[Size, Size];
        List<string> rows = ["r,r',v"];
        foreach (int place in Enumerable.Range(0, 3 * Size).Select(_ => random.Next(1, Size * Size)).Distinct())
        {
            c[place / Size, place % Size] = random.Next(1, 9);
            rows.Add(Invariant($"{(place / Size) + 1},{(place % Size) + 1},{c[place / Size, place % Size]}"));
        }

        c[0, 0] = 5;
        var scenario = Scenario.Parse(
            Invariant($$"""
            dimensions: {r: {{Size}} }
            model:
              parameters:
                c[r, r']: {file: c.csv, value: v, default: 0}
                c["1", "1"]: 5
                both[r, r']: c[r, r'] + 2*c[r', r]
              states:
                x[r]: 1
              dynamics:
                x[r]: sum(r', both[r, r']*x[r']) + sum(r', c[r - 1, r' + 1]*x[r']) + sum(r', r'', c[r, r']*c[r', r'']*x[r''])
              flows:
                x[r] -> x[r']: c[r, r']*x[r]
            """),
            "s.yaml",
            new Dictionary<string, string> { ["c.csv"] = string.Join('\n', rows) });
        double[] x = [.. Enumerable.Range(0, Size).Select(_ => (double)random.Next(9))];
        IEnumerable<int> all = Enumerable.Range(0, Size);

        Assert.Equal(
            all.Select(i => all.Sum(j => ((c[i, j] + (2 * c[j, i])) * x[j])
                + (i > 0 && j + 1 < Size ? c[i - 1, j + 1] * x[j] : 0)
                + all.Sum(k => c[i, j] * c[j, k] * x[k])
                + (c[j, i] * x[j]) - (c[i, j] * x[i]))),
            IndexTests.Rates(scenario, x, 0));
    }, iter: Trials.OutOf(15), threads: 1);
}

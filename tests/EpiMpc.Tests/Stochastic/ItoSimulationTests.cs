using CsCheck;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;
using EpiMpc.Simulation.Noise;
using EpiMpc.Simulation.Reporting;
using MathNet.Numerics.Statistics;

namespace EpiMpc.Tests.Stochastic;

public sealed class ItoSimulationTests
{
    private const int Paths = 20_000;

    [Theory]
    [InlineData("0.3*x", "0.4*x", 1.349859, 0.316157)] // geometric: exp(m), exp(2m)(exp(s^2) - 1)
    [InlineData("-x", "2", 0.367879, 1.729329)] // Ornstein-Uhlenbeck: exp(-1), 2(1 - exp(-2))
    [InlineData("0", "1.5*sqrt(x)", 1, 2.25)] // Feller, which dies out on two paths in five
    public void Mean_and_variance_match_closed_forms(string rate, string noise, double mean, double variance)
    {
        double[] ends = Ends(Parse(rate, noise), cells: 50, Paths);

        Assert.Equal(mean, ends.Mean(), 4 * Math.Sqrt(variance / Paths));
        Assert.Equal(variance, ends.Variance(), 0.07 * variance);
        Assert.Equal(noise.Contains('x'), ends.Min() >= 0);
    }

    [Fact]
    public void Geometric_Brownian_motion_is_exact_on_every_path()
    {
        double[] ends = Ends(Parse("0.3*x", "2*x"), cells: 4, paths: 50);

        Assert.All(ends, (end, seed) => Assert.Equal(0.3 - 2 + (2 * Wiener(seed, cells: 4).Sum()), Math.Log(end), 1e-8));
    }

    // The motion itself leaves no error to measure, but its inverse hyperbolic sine has a nonlinear rate and noise.
    [Fact]
    public void The_strong_order_is_one_for_a_function_of_geometric_Brownian_motion()
    {
        Scenario scenario = Parse("0.3*tanh(x) - 0.32*tanh(x)^3", "0.8*tanh(x)");

        Assert.InRange(Math.Log(Error(64) / Error(1024), 16), 0.9, 1.2);

        double Error(int cells) => Ends(scenario, cells, paths: 300)
            .Select((end, seed) => Math.Abs(end - Math.Asinh(Math.Sinh(1) * Math.Exp(-0.02 + (0.8 * Wiener(seed, cells).Sum())))))
            .Mean();
    }

    [Fact]
    public void Noise_that_ends_at_one_stays_below_it() =>
        Assert.All(Ends(Parse("0.5 - x", "2*sqrt(x*(1 - x))"), cells: 50, paths: 200), end => Assert.InRange(end, 0, 1));

    [Fact]
    public void A_step_keeps_the_sign_of_a_state_whose_noise_vanishes_at_zero() =>
        Gen.Select(Gen.Double[-30, 10], Gen.Double[0.5, 2], Gen.Double[-6, 6], Gen.Double[0.01, 3]).Seeded().Sample(
            (logarithm, power, normal, sigma) =>
            {
                double state = Math.Exp(logarithm), size = sigma * Math.Pow(state, power);
                double next = Diffusion.Step(state, size, power * size / state, 0, 0.1 * normal, 0.01);
                return next >= 0 && double.IsFinite(next);
            },
            iter: 5000, threads: 1);

    [Fact]
    public void With_every_noise_zero_it_is_the_deterministic_model()
    {
        Scenario quiet =
            Scenario.Load("seir-stochastic").WithParameters(Enumerable.Range(1, 4).ToDictionary(i => $"sigma{i}", _ => 0.0));
        (Simulator noisy, Simulator plain) = (Simulator.OfPlant(quiet, BrownianPath.Of(quiet, 3)), Simulator.OfPlant(quiet));

        noisy.Advance(20, [0.2]);
        plain.Advance(20, [0.2]);

        Assert.Equal(plain.Result().Cost, noisy.Result().Cost, 1e-8);
    }

    [Fact]
    public void The_path_is_the_same_however_the_time_is_cut_and_for_reports()
    {
        Scenario scenario = Parse("1 - x", "0.5*x", "\nobservations: {seen: {level: x}}");
        var noise = BrownianPath.Over(1, 5);
        (Simulator whole, Simulator cut) = (Simulator.OfPlant(scenario, noise), Simulator.OfPlant(scenario, noise));
        var reporter = ReportSimulator.OfPlant(scenario, 9, 0.13, noise);

        whole.Advance(1, []);
        reporter.Advance(1, []);
        Array.ForEach([0.00025, 0.1234, 0.5, 0.50001, 1], time => cut.Advance(time, []));

        Assert.NotEqual(1, whole.State[0], 1e-3);
        Assert.Equal(whole.State[0], cut.State[0], 1e-9);
        Assert.Equal(whole.State[0], reporter.State[0], 1e-7);
    }

    [Fact]
    public void Noise_that_is_not_a_number_is_named()
    {
        var plant = Simulator.OfPlant(Parse("0", "sqrt(x - 2)"), BrownianPath.Over(1, 0));

        Assert.Contains("the noise of x, 'sqrt(x - 2)'", Assert.Throws<NoSolutionException>(() => plant.Advance(1, [])).Message);
    }

    private static Scenario Parse(string rate, string noise, string more = "") =>
        Scenario.Parse($"name: test\nmodel: {{states: {{x: 1}}, dynamics: {{x: '{rate}'}}, noise: {{x: '{noise}'}}}}{more}");

    private static IEnumerable<double> Wiener(int seed, int cells) =>
        Enumerable.Range(0, cells).Select(cell => new BrownianPath(seed, 1.0 / cells).Increment(cell, 0));

    private static double[] Ends(Scenario scenario, int cells, int paths)
    {
        var simulator = new Simulator(scenario, new SimulationModel(scenario, [], []), tolerance: 1e-9);
        return [.. Enumerable.Range(0, paths).Select(seed =>
        {
            simulator.Restart(0, [1], noise: new BrownianPath(seed, 1.0 / cells));
            simulator.Advance(1, []);
            return simulator.State[0];
        })];
    }
}

using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Control.Policies;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Stochastic;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Noise;
using MathNet.Numerics.Statistics;

namespace EpiMpc.Tests.Stochastic;

public sealed class StochasticSolverTests
{
    private const double Riccati = 1.85427;

    [Fact]
    public void The_regulator_follows_the_Riccati_equation()
    {
        StochasticSolution solution = Solve(Scenario.Load("noisy-regulator"));

        (Plan mean, Feedback feedback) = (solution.Mean.Plan!, solution.Feedback!);
        Assert.Equal(Riccati, mean.Cost, 0.005 * Riccati);
        Assert.InRange(feedback.Cost.StandardError, 1e-6, 0.002 * Riccati);
        Assert.Equal(-Riccati, mean.Schedule.Controls[0][0], 0.015 * Riccati);
        Assert.Equal(-2 * Riccati, mean.Costates[0][0], 0.02 * Riccati);
        Assert.Equal(-2 * Riccati, feedback.InitialNoiseCostates[0], 0.02 * Riccati);
        Assert.Equal(-3 * 1.32727, feedback.Policy.NewRule()(1, [3])[0], 0.06);
    }

    [Fact]
    public void Without_noise_the_epidemic_costs_its_deterministic_optimum()
    {
        Dictionary<string, double> quiet = Enumerable.Range(1, 4).ToDictionary(i => $"sigma{i}", _ => 0.0);

        Feedback feedback = Solve(Scenario.Load("seir-stochastic").WithParameters(quiet)).Feedback!;

        Assert.Equal(24.1335, feedback.Cost.Value, 3e-4);
        Assert.Equal(0, feedback.Cost.StandardError);
    }

    [SkippableFact]
    public void With_noise_it_beats_the_fixed_plan_and_does_so_on_the_plant_too()
    {
        Trials.SkipUnlessThorough();
        var scenario = Scenario.Load("seir-stochastic");

        Feedback feedback = Solve(scenario).Feedback!;

        Assert.InRange(feedback.Gain.StandardError, 1e-6, feedback.Gain.Value / 10);
        Assert.Equal(24.26, feedback.Cost.Value + feedback.Gain.Value, 0.03);
        var plant = Simulator.OfPlant(scenario);
        double[] gains = [.. Enumerable.Range(0, 200).Select(Gain)];
        Assert.Equal(feedback.Gain.Value, gains.Mean(), 3 * gains.StandardDeviation() / Math.Sqrt(gains.Length));

        double Gain(int seed)
        {
            double[] start = [.. scenario.States.Select(state => state.InitialValue)];
            plant.Restart(0, start, noise: BrownianPath.Of(scenario, seed));
            plant.Follow(feedback.NoiseFree.Schedule);
            double unrevised = plant.Result().Cost;
            plant.Restart(0, start, noise: BrownianPath.Of(scenario, seed));
            var policy = new StochasticPolicy(scenario, feedback.NoiseFree, feedback.Policy);
            ClosedLoop.Run(policy, new SimulatedPlant(scenario, plant, StateSensor.Exact(scenario), null), scenario.Horizon!.Max);
            return unrevised - plant.Result().Cost;
        }
    }

    [Fact]
    public void A_control_that_makes_noise_is_used_more_cautiously()
    {
        var scenario = Scenario.Parse("""
            name: shaky
            model: {states: {x: 1}, controls: {u: {min: -100, max: 100}}, dynamics: {x: u}, noise: {x: 1.5*u}}
            objective: {running: x^2 + 0.5*u^2, terminal: x^2}
            horizon: 1
            """);
        double riccati = 1;
        for (int step = 0; step < 10_000; step++)
        {
            riccati += 1e-4 * (1 - (riccati * riccati / (0.5 + (2.25 * riccati))));
        }

        Plan mean = Solve(scenario, intervals: 100).Mean.Plan!;

        Assert.Equal(riccati, mean.Cost, 0.005 * riccati);
        Assert.Equal(-riccati / (0.5 + (2.25 * riccati)), mean.Schedule.Controls[0][0], 0.005);
    }

    [Fact]
    public void An_outbreak_whose_paths_span_orders_of_magnitude_converges()
    {
        var scenario = Scenario.Parse("""
            name: outbreak
            model:
              states: {S: 990, I: 5}
              controls: {u: {min: 0, max: 0.8}}
              dynamics: {S: -0.4*(1 - u)*S*I/1000, I: 0.4*(1 - u)*S*I/1000 - 0.2*I}
              noise: {I: 0.2*I}
            objective: {running: I + 100*u^2}
            horizon: 100
            """);

        SampleMean gain = Solve(scenario, intervals: 100).Feedback!.Gain;

        Assert.InRange(gain.StandardError, 1e-6, gain.Value / 10);
    }

    [Fact]
    public void The_seed_decides_the_result_and_the_threads_do_not()
    {
        var scenario = Scenario.Load("noisy-regulator");

        Assert.Equal(Outcome(seed: 1, threads: 1), Outcome(seed: 1, threads: 3));
        Assert.NotEqual(Outcome(seed: 1, threads: 2), Outcome(seed: 2, threads: 2));

        (SampleMean, SampleMean) Outcome(int seed, int threads)
        {
            Feedback feedback = StochasticSolver.Solve(scenario, seed, 20, threads).Feedback!;
            return (feedback.Cost, feedback.Gain);
        }
    }

    [Fact]
    public void Paths_that_leave_the_model_give_no_policy()
    {
        StochasticSolution solution = Solve(
            Scenario.Parse("""
                name: undefined
                model: {states: {x: 1}, controls: {u: {min: 0, max: 1}}, dynamics: {x: u}, noise: {x: 3}}
                objective: {running: u^2 - log(x)}
                horizon: 1
                """),
            intervals: 20);

        Assert.Equal(SolveStatus.NotConverged, solution.Mean.Status);
        Assert.Contains("NaN", Assert.Throws<NoSolutionException>(solution.RequirePolicy).Message);
    }

    private static StochasticSolution Solve(Scenario scenario, int? intervals = null) =>
        StochasticSolver.Solve(scenario, intervals: intervals);
}

using EpiMpc.Control;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Control;

/// <summary>A step that cannot meet the constraints starts from the last plan, and still finds the least violation.</summary>
public sealed class LeastViolationTests
{
    // Transmission rises until the cap cannot be kept, and then falls until it can.
    private const string TwoAges = """
        name: two-ages
        model:
          parameters: {q: 0.09}
          states: {S0: 8e5, E0: 200, I0: 100, H0: 0, S1: 1.4e6, E1: 200, I1: 100, H1: 0}
          controls:
            d: {min: 0, max: 0.5}
            u0: {min: 0, max: 0.03}
            u1: {min: 0, max: 0.03}
          define:
            f0: (1 - d)*q*1.3*(3.1*I0/8e5 + 1.2*I1/1.4e6)
            f1: (1 - d)*q*0.7*(1.2*I0/8e5 + 3.1*I1/1.4e6)
          dynamics:
            S0: -(f0 + u0)*S0
            E0: f0*S0 - 0.3*E0
            I0: 0.3*E0 - 0.2*I0
            H0: 0.001*I0 - 0.1*H0
            S1: -(f1 + u1)*S1
            E1: f1*S1 - 0.3*E1
            I1: 0.3*E1 - 0.2*I1
            H1: 0.016*I1 - 0.1*H1
        objective:
          running: (H0 + H1)/1000 + 10*d^2 + 100*(u0^2 + u1^2)
        constraints:
          path:
            - u0*S0 + u1*S1 <= 10000
            - H0 + H1 <= 600
        horizon: 180
        mpc: {period: 10}
        plant:
          parameters:
            q: 0.09 + 0.07*exp(-((t - 50)/15)^2)
        """;

    // The nominal plan needs no effort and costs next to nothing, so its cost is no measure of a violation's price.
    private const string Growth = """
        name: growth
        model:
          parameters: {r: 0.1}
          states: {x: 1}
          controls:
            u: {min: 0, max: 0.05}
          dynamics:
            x: (r - u)*x
        objective:
          running: 1e6*u + 1e-6*x
        constraints:
          path:
            - x <= 3
        horizon: 10
        mpc: {period: 1}
        uncertainty:
          r: {distribution: uniform, min: 0.099, max: 0.101}
        """;

    [Fact]
    public void Steps_of_least_violation_agree_with_cold_solves_in_far_fewer_iterations()
    {
        Scenario scenario = Scenario.Parse(TwoAges, "two-ages");
        var controller = PredictiveController.Create(scenario, 90, CancellationToken.None);
        var plant = Simulator.OfPlant(scenario);
        List<Policy> policies = [];
        while (plant.Time < 140)
        {
            var sample = new Sample(plant.Time, scenario.StateNames.Zip(plant.State.ToArray()).ToDictionary());
            Policy policy = controller.Step(sample, policies.LastOrDefault());
            if (policy.Status == PolicyStatus.LeastViolation)
            {
                var task = new PlanningTask(scenario, plant.Time, [.. plant.State], 180, 180) { SeeksRecovery = true };
                Solution cold = new Planner(task, CancellationToken.None).Solve(Grid.Uniform(policy.Plan.Schedule.Intervals));
                double least = Assert.Single(Shortfall.Of(cold.Constraints)).Amount;
                Assert.Equal(least, Assert.Single(policy.Shortfalls).Amount, 2e-3 * least);
                Assert.InRange(policy.Iterations, 1, cold.Iterations / 2);
            }

            policies.Add(policy);
            plant.Follow(policy.Schedule);
        }

        // An ordinary step on a model like this takes from 6 to 40 iterations.
        Assert.InRange(policies.Count(policy => policy.Status == PolicyStatus.LeastViolation), 2, 10);
        Assert.Equal(PolicyStatus.Optimal, policies[^1].Status);
        Assert.All(policies, policy => Assert.InRange(policy.Iterations, 0, 45));
    }

    [Theory]
    [InlineData(2)]
    [InlineData(4)]
    [InlineData(40)]
    public void The_violation_is_that_of_full_effort_however_dear_and_the_run_recovers(double sampled)
    {
        var loop = new Loop(Scenario.Parse(Growth, "growth"));
        loop.Step();

        foreach (int time in (int[])[1, 2])
        {
            Policy policy = loop.Step(loop.Sample(("x", sampled * time)));

            double least = (sampled * time * Math.Exp(0.05 * (10 - time))) - 3;
            Assert.Equal(PolicyStatus.LeastViolation, policy.Status);
            Assert.Equal(least, Assert.Single(policy.Shortfalls).Amount, 1e-3 * least);
            Assert.InRange(policy.Iterations, 1, 30);
        }

        // Effort is linear in cost, so the best plan uses just enough of it to end at the cap.
        Policy recovered = loop.Step(loop.Sample(("x", 2)));
        double cost = 1e6 * (0.7 - Math.Log(1.5));
        Assert.Equal(PolicyStatus.Optimal, recovered.Status);
        Assert.Equal(cost, recovered.Plan.Cost, 1e-4 * cost);
    }

    [Fact]
    public void A_robust_step_of_least_violation_uses_full_effort_in_few_iterations()
    {
        var loop = new Loop(Scenario.Parse(Growth, "growth"), PolicyKind.Robust);
        loop.Step();

        foreach (double sampled in (double[])[4, 5])
        {
            Policy policy = loop.Step(loop.Sample(("x", sampled)));

            Assert.Equal(PolicyStatus.LeastViolation, policy.Status);
            Assert.Equal(0.05, policy.Schedule.Mean(0), 1e-5);
            Assert.InRange(policy.Iterations, 1, 30);
        }
    }
}

using CsCheck;
using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Control;

public sealed class ClosedLoopTests
{
    // With a plant that is the model, feedback has nothing to correct, so the loop costs what the optimum does.
    [Theory]
    [InlineData("seir-unlimited", 24.13350)]
    [InlineData("seir-stockpile", 25.38174)]
    [InlineData("seir-supply-rate", 33.66625)]
    [InlineData("seir-susceptible-cap", 24.66626)]
    [InlineData("seir-supply-and-cap", 25.57488)]
    [InlineData("seir-linear-cost", 1692.1125)]
    [InlineData("simr-uncertain", 22.025674)]
    [InlineData("simr-minimum-time", 6.82265)]
    [InlineData("simr-cost-or-time", 17.591)]
    [InlineData("seir-immigration", 61266.81)]
    public void An_exact_model_achieves_the_optimum(string name, double optimum)
    {
        var loop = new Loop(Scenario.Load(name));

        SimulationResult result = loop.Finish();

        Assert.Equal(optimum, result.Cost, 3e-4 * optimum);
        Assert.True(result.ConstraintsMet);
        Assert.All(loop.Policies.SkipLast(1), policy => Assert.Equal(PolicyStatus.Optimal, policy.Status));
        Assert.Empty(loop.Last!.Shortfalls);
    }

    [Fact]
    public void The_perturbed_plant_follows_the_reference_in_few_iterations()
    {
        var loop = new Loop(Scenario.Load("simr"));

        Assert.Equal(22.5472, loop.Finish().Cost, 0.002);
        Assert.Equal(0.0293472, loop.Policies[1].Plan.States[1][0], 1e-6);
        Assert.Equal(0.0012117, loop.Policies[3].Plan.States[1][0], 1e-6);
        Assert.InRange(loop.Policies.Skip(1).Sum(policy => policy.Iterations), 1, 45);
    }

    [Fact]
    public void A_lasting_error_ends_short_of_the_target_and_says_so()
    {
        var loop = new Loop(Scenario.Load("simr").WithPlantParameter("c", "1.5", "test"));

        Assert.Equal(24.851, loop.Finish().Cost, 0.005);
        Assert.Equal(0.46e-4, Assert.Single(loop.Last!.Shortfalls).Amount, 0.01e-4);
    }

    [Fact]
    public void A_free_final_time_is_put_off_until_the_plant_meets_the_target()
    {
        var loop = new Loop(Scenario.Load("simr-minimum-time").WithPlantParameter("c", "2", "test"));

        SimulationResult result = loop.Finish();

        Assert.Equal(5e-4, result.FinalState[1], 1e-6);
        Assert.InRange(result.FinalTime, 7, 20);
    }

    [Fact]
    public void A_stockpile_counts_what_has_been_used()
    {
        Scenario scenario = Scenario.Load("seir-stockpile");
        double stock = scenario.Parameters.Single(parameter => parameter.Name == "Wmax").Value;
        var loop = new Loop(scenario);
        loop.Step();

        Policy policy = loop.Step(loop.Sample(("W", stock - 10)));

        Assert.Equal(PolicyStatus.Optimal, policy.Status);
        Assert.Equal(stock, policy.Plan.States[scenario.StateNames.ToList().IndexOf("W")][^1], 0.01);
    }

    // For x' = u and a cost of x^2 + u^2 over a horizon H, the best feedback is u = -tanh(H) x.
    [Fact]
    public void A_receding_horizon_keeps_its_length_and_its_gain()
    {
        var loop = new Loop(Scenario.Parse("""
            name: regulator
            model: {states: {x: 1}, controls: {u: {min: -9, max: 9}}, dynamics: {x: u}}
            objective: {running: x^2 + u^2}
            horizon: 1
            mpc: {period: 0.25, horizon: receding}
            """));
        for (int step = 0; step < 12; step++)
        {
            double time = loop.Plant.Time, x = loop.Plant.State[0];
            Policy policy = loop.Step();

            Assert.Equal((PolicyStatus.Optimal, time + 1), (policy.Status, policy.Plan.Schedule.End));
            Assert.Equal(Math.Tanh(1) * x * x, policy.Plan.Cost, 2e-4 * x * x);
        }
    }

    // Any part of an optimal plan is optimal, so when the samples come makes no difference.
    [Fact]
    public void Samples_may_come_at_any_times()
    {
        Scenario scenario = Scenario.Load("seir-susceptible-cap");
        Gen.Double[0.001, 6].Array[12].Seeded().Sample(
            gaps =>
            {
                var loop = new Loop(scenario);
                foreach (double gap in gaps.TakeWhile(_ => loop.Plant.Time < 20))
                {
                    loop.Policies.Add(loop.Controller.Step(loop.Sample(), loop.Last));
                    Assert.Equal(PolicyStatus.Optimal, loop.Last!.Status);
                    loop.Plant.Follow(loop.Last.Plan.Schedule, until: loop.Plant.Time + gap);
                }

                SimulationResult result = loop.Finish();
                Assert.Equal(24.66626, result.Cost, 0.01);
                Assert.True(result.ConstraintsMet);
            },
            iter: 10, threads: 1);
    }
}

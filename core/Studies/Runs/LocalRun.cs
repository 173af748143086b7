using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Control.Policies;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Studies.Runs;

/// <summary>Runs a scenario's plant under a policy that needs no service, on exact samples of the state.</summary>
/// <param name="scenario">The model and its plant.</param>
/// <param name="seed">The seed of <c>model.noise</c>.</param>
/// <param name="onStep">Sees each row of the run's table.</param>
/// <param name="warn">Hears of each plan that is not simply optimal.</param>
internal sealed class LocalRun(Scenario scenario, int seed, Action<RunStep> onStep, Action<string> warn)
{
    private readonly List<RunStep> _steps = [];

    /// <exception cref="ScenarioException">The scenario lacks what the policy needs.</exception>
    /// <exception cref="NoSolutionException">The solver found no plan, or the plant overflowed.</exception>
    public RunRecord Run(PolicyKind kind, CancellationToken cancellation)
    {
        // Without noise the stochastic solver gives the noise-free plan, so a single run may still ask for it.
        if (kind != PolicyKind.Stochastic)
        {
            kind.RequireSections(scenario);
        }
        else
        {
            scenario.RequireDenseSize("the stochastic policy");
        }

        var controller = PredictiveController.Create(scenario, PolicyKind.Mpc, cancellation);
        controller.RequirePlan();
        Plan nominal = controller.Nominal.Plan!;
        if (controller.Nominal.Message.Length > 0)
        {
            warn($"The nominal plan: {controller.Nominal.Message}");
        }

        IPolicy policy = BuiltInPolicies.Create(kind, controller, warn, cancellation);
        Outcome outcome;
        if (policy is PredictiveController)
        {
            outcome = Loop(policy, step => Add(step, nominal), cancellation);
        }
        else
        {
            // These policies hold whole intervals of their grids, since a stop inside one would change what its constraints
            // are averaged over. The table has a row a period, so it comes from a second pass under the same controls.
            outcome = Loop(policy, null, cancellation);
            string status = policy is FeedbackPolicy ? "feedback" : "open_loop";
            var periods = new PeriodicReplay(outcome.Schedule, controller.Period);
            Loop(periods, step => Add(step with { Status = status }, nominal), cancellation);
        }

        return RunRecord.Of(scenario, kind, _steps, outcome, nominal, seed, warn, cancellation);
    }

    private Outcome Loop(IPolicy policy, Action<RunStep>? describe, CancellationToken cancellation)
    {
        var plant = SimulatedPlant.WithoutUptake(scenario, new PlantSettings { Seed = seed });
        double end = scenario.Horizon!.Max;
        ClosedLoop.Run(policy, plant, end, (sample, advice) => describe?.Invoke(plant.Describe(sample, advice)), cancellation);
        return plant.Outcome();
    }

    private void Add(RunStep step, Plan nominal)
    {
        _steps.Add(step.AsApplied(step.Schedule, scenario, nominal));
        onStep(_steps[^1]);
    }

    /// <summary>Hands a schedule out again, cut at each multiple of the period. Its memory counts the periods.</summary>
    private sealed class PeriodicReplay(Schedule schedule, double period) : IPolicy
    {
        public Policy Advise(Sample sample, Policy? previous, CancellationToken cancellation = default)
        {
            if (schedule.IsOverAt(sample.Time))
            {
                return Policy.Finished(sample.Time);
            }

            int periods = (previous?.Memory as int? ?? 0) + 1;
            return new Policy(schedule.Between(sample.Time, Math.Min(periods * period, schedule.End))) { Memory = periods };
        }
    }
}

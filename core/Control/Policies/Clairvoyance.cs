using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Control.Policies;

/// <summary>The clairvoyant knows the plant's true parameters, past and future, but not the coming process noise.</summary>
internal static class Clairvoyance
{
    /// <summary>The scenario rewritten so that its model is its plant.</summary>
    public static Scenario Problem(Scenario scenario)
    {
        if (scenario.PlantParameters.IsEmpty)
        {
            return scenario;
        }

        var truths = scenario.PlantParameters.ToDictionary(parameter => parameter.Name, parameter => parameter.Formula.Root);
        var substitution = new Substitution(truths);
        foreach (Definition follower in scenario.DerivedFrom(scenario.PlantParameters))
        {
            truths[follower.Name] = substitution.In(follower.Formula.Root);
        }

        return new Scenario(substitution.In(scenario)) { PlantParameters = [] };
    }

    /// <summary>Follows the best plan. Only process noise can take the plant off it, so only then does it plan again.</summary>
    /// <param name="problem">From <see cref="Problem"/>.</param>
    /// <param name="best">Its solution.</param>
    /// <param name="period">The time between samples.</param>
    /// <exception cref="NoSolutionException">The solution has no plan.</exception>
    public static IPolicy Policy(Scenario problem, Solution best, double period)
    {
        Plan plan = best.Plan ?? throw new NoSolutionException(best.Message);
        if (!problem.HasNoise())
        {
            return new OpenLoopPolicy(plan.Schedule, period, Replanner.StatusOf(best));
        }

        // A bound looks no further than the run lasts, and does not depend on how busy the machine is.
        var bound = new Scenario(problem)
        {
            Equations = problem.Equations,
            Mpc = problem.Mpc with { IsReceding = false, Deadline = null },
        };
        return new PredictiveController(bound, PolicyKind.Mpc, best);
    }
}

using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Estimation.Snapshots;

/// <summary>
/// The most that each state can be. One that never grows, such as the susceptible, stays below its initial value, and where
/// the total never grows, every state stays below the population.
/// </summary>
internal static class StateCeilings
{
    /// <param name="model">The model.</param>
    /// <param name="medians">Its variables now. No ceiling is below its median.</param>
    public static double[] Of(FilterModel model, double[] medians)
    {
        Scenario scenario = model.Scenario;
        int[] states = [.. Enumerable.Range(0, scenario.States.Length)];
        if (scenario.HasNoise())
        {
            return Array.ConvertAll(states, _ => double.PositiveInfinity);
        }

        string[] estimated = [.. scenario.Inference!.Estimates.Select(estimate => estimate.Name)];
        HashSet<string> unknown = [.. estimated, .. scenario.DerivedFrom(estimated).Select(follower => follower.Name)];
        var signs = new ModelSigns(scenario, medians, model.Equations);

        // The population is known only if the largest state is, which the other states hardly add to at the start.
        bool isClosed = signs.IsPositive.All(isPositive => isPositive) && !signs.CanGrow(states)
            && IsKnown(states.MaxBy(i => scenario.States[i].InitialValue));
        double population = isClosed
            ? Math.Max(scenario.States.Sum(state => state.InitialValue), states.Sum(i => medians[i]))
            : double.PositiveInfinity;
        return Array.ConvertAll(states, i => signs.IsPositive[i] && IsKnown(i) && !signs.CanGrow([i])
            ? Math.Max(scenario.States[i].InitialValue, medians[i])
            : population);

        bool IsKnown(int state) =>
            !unknown.Contains(scenario.StateNames[state]) && !unknown.Overlaps(scenario.States[state].Initial.Root.Names());
    }
}

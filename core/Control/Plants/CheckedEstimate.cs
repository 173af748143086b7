using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Control.Plants;

/// <summary>An estimate beside the true value, which only a simulated plant knows.</summary>
internal sealed record CheckedEstimate(string Name, CredibleInterval Estimate, double Truth)
{
    /// <summary>The estimated parameters, then states and definitions.</summary>
    /// <param name="scenario">The plant.</param>
    /// <param name="estimate">What the controller believes of a time.</param>
    /// <param name="state">The true state then.</param>
    /// <param name="applied">The schedule that ended then; null if the controls are still at their baselines.</param>
    public static ImmutableArray<CheckedEstimate> All(
        Scenario scenario, StateEstimate estimate, ImmutableArray<double> state, Schedule? applied)
    {
        ImmutableArray<double> controls = [.. scenario.Controls.Select((each, j) => applied?.Controls[j][^1] ?? each.Baseline)];
        Dictionary<string, double> truth = SymbolValues.At(scenario, estimate.Time, state, controls, scenario.PlantParameters);
        IEnumerable<string> names = scenario.Parameters.Select(parameter => parameter.Name)
            .Concat(scenario.StateNames)
            .Concat(scenario.Definitions.Select(definition => definition.Name));
        IEnumerable<string> estimated = names.Where(estimate.Values.ContainsKey);
        return [.. estimated.Select(name => new CheckedEstimate(name, estimate.Values[name], truth[name]))];
    }
}

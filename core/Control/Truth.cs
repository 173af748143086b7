using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Control;

/// <summary>An estimate beside what it is an estimate of.</summary>
internal sealed record CheckedEstimate(string Name, CredibleInterval Estimate, double Truth);

/// <summary>What only a simulated plant knows: the true value of each state, parameter and definition.</summary>
internal static class Truth
{
    /// <summary>The estimated parameters, then states and definitions.</summary>
    /// <param name="scenario">The plant.</param>
    /// <param name="estimate">What the controller believes of a time.</param>
    /// <param name="state">The true state then.</param>
    /// <param name="followed">The schedule that ended then; null if the controls are still at their baselines.</param>
    public static ImmutableArray<CheckedEstimate> Check(
        Scenario scenario, StateEstimate estimate, ImmutableArray<double> state, Schedule? followed)
    {
        Dictionary<string, double> model =
            scenario.Parameters.ToDictionary(parameter => parameter.Name, parameter => parameter.Value);
        model["t"] = estimate.Time;
        Dictionary<string, double> truth = new(model.Concat(scenario.StateNames.Zip(state, KeyValuePair.Create)));
        foreach (Definition parameter in scenario.PlantParameters)
        {
            truth[parameter.Name] = parameter.Formula.Root.Evaluate(name => model[name]);
        }

        foreach ((int j, ControlVariable control) in scenario.Controls.Index())
        {
            truth[control.Name] = followed?.Controls[j][^1] ?? control.Baseline;
        }

        foreach (Definition definition in scenario.Definitions)
        {
            truth[definition.Name] = definition.Formula.Root.Evaluate(name => truth[name]);
        }

        return
        [
            .. scenario.Parameters.Select(parameter => parameter.Name).Concat(scenario.StateNames)
                .Concat(scenario.Definitions.Select(definition => definition.Name))
                .Where(estimate.Values.ContainsKey).Select(name => new CheckedEstimate(name, estimate.Values[name], truth[name])),
        ];
    }
}

using System.Collections.Immutable;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Model;

/// <summary>The value of every name of a scenario at one moment. For so few, interpreting beats compiling.</summary>
internal static class SymbolValues
{
    /// <summary>The time, parameters, states, controls and definitions.</summary>
    /// <param name="scenario">The model.</param>
    /// <param name="time">The moment.</param>
    /// <param name="state">The states then, in the scenario's order.</param>
    /// <param name="controls">The controls then, in the scenario's order.</param>
    /// <param name="parameterFormulas">Parameters that follow a formula of the time and the scenario's own parameters.</param>
    public static Dictionary<string, double> At(
        Scenario scenario, double time, ImmutableArray<double> state, ImmutableArray<double> controls,
        ImmutableArray<Definition> parameterFormulas)
    {
        var values = scenario.Parameters.ToDictionary(parameter => parameter.Name, parameter => parameter.Value);
        Func<string, double> valueOf = name => values[name];
        values["t"] = time;

        // Each formula reads the scenario's own values, so all are evaluated before any replaces its parameter.
        double[] varying = [.. parameterFormulas.Select(parameter => parameter.Formula.Root.Evaluate(valueOf))];
        Set(parameterFormulas.Select(parameter => parameter.Name), varying);
        scenario.DerivedFrom(parameterFormulas).Update(values);
        Set(scenario.StateNames, state);
        Set(scenario.ControlNames, controls);
        foreach (Definition definition in scenario.Definitions)
        {
            values[definition.Name] = definition.Formula.Root.Evaluate(valueOf);
        }

        return values;

        void Set(IEnumerable<string> names, IEnumerable<double> numbers)
        {
            foreach ((string name, double number) in names.Zip(numbers))
            {
                values[name] = number;
            }
        }
    }
}

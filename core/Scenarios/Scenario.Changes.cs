using System.Collections.Immutable;

namespace EpiMpc.Scenarios;

public sealed partial class Scenario
{
    /// <summary>
    /// A copy with other values for some parameters. Derived parameters, initial states, bounds and the horizon follow them.
    /// A value for a derived parameter replaces its formula. An indexed parameter's bare name sets every element.
    /// </summary>
    /// <exception cref="ScenarioException">A name is not a parameter, or a value makes the scenario invalid.</exception>
    public Scenario WithParameters(IReadOnlyDictionary<string, double> values)
    {
        ArgumentNullException.ThrowIfNull(values);
        if (values.Count == 0)
        {
            return this;
        }

        values = ByElement(values);
        if (WithEntriesAsParameters(values.Keys) is var expanded && expanded != this)
        {
            return expanded.WithParameters(values);
        }

        ImmutableSortedDictionary<string, double> overrides = Overrides;
        foreach ((string name, double value) in values)
        {
            Symbols.Require(name, Origin, 0, SymbolKind.Parameter);
            overrides = double.IsFinite(value) ? overrides.SetItem(name, value) : throw new ScenarioException(
                Origin, 0, $"the parameter '{name}' must be a finite number, not {UserText.Number(value)}");
        }

        // A plant's code has in it the formulas of the derived parameters that follow the plant's own.
        bool changesPlant = this.DerivedFrom(PlantParameters).Any(derived => values.ContainsKey(derived.Name));
        return ScenarioEvaluator.Evaluate(new Scenario(this)
        {
            Equations = changesPlant ? new object() : Equations,
            Overrides = overrides,
            Parameters = Parameters.With(overrides),
        });
    }

    /// <summary>A copy with another <c>plant</c> section. With no entries, the simulated plant is the model itself.</summary>
    /// <param name="parameters">By parameter, its true value as an expression of <c>t</c> and the parameters.</param>
    /// <exception cref="ScenarioException">A name is not a parameter, or an expression is wrong.</exception>
    public Scenario WithPlant(params IEnumerable<(string Name, string Expression)> parameters) => parameters.Aggregate(
        new Scenario(this) { Equations = Equations, PlantParameters = [] },
        (scenario, parameter) => scenario.WithPlantParameter(parameter.Name, parameter.Expression, Origin));

    /// <summary>The model to plan on. A run keeps the horizon and period that it was opened with.</summary>
    /// <exception cref="ScenarioException">A value makes the scenario invalid.</exception>
    internal Scenario WithEstimates(IReadOnlyDictionary<string, double> values) => values.Count == 0
        ? this
        : new Scenario(WithParameters(values)) { Equations = Equations, Horizon = Horizon, Mpc = Mpc };

    /// <summary>A copy whose functionals count these values of the past: one for each, or none.</summary>
    internal Scenario WithPast(ImmutableArray<double> past)
    {
        if (!past.IsEmpty && past.Length != Functionals.Length)
        {
            throw new ArgumentException("The past needs one value for each functional.", nameof(past));
        }

        return past.IsEmpty && Past.IsEmpty ? this : new Scenario(this) { Equations = Equations, Past = past };
    }

    /// <summary>The scenario as a run of reports sees it: controls are held for a period unless it says otherwise.</summary>
    internal Scenario WithControlsHeld() =>
        HoldsForPeriod ? this : new Scenario(this) { Equations = Equations, HoldsForPeriod = true };

    /// <summary>A copy in whose simulated world a parameter follows this expression of <c>t</c> and the parameters.</summary>
    internal Scenario WithPlantParameter(string name, string expression, string origin)
    {
        (string Name, string Expression)[] elements = [.. Assignments(name, expression, origin)];
        Scenario scenario = WithEntriesAsParameters(elements.Select(element => element.Name));
        var formulas = new FormulaReader(scenario.Symbols, origin);
        var plant = new OrderedDictionary<string, Definition>(
            scenario.PlantParameters.Select(parameter => KeyValuePair.Create(parameter.Name, parameter)));
        foreach ((string element, string text) in elements)
        {
            scenario.Symbols.Require(element, origin, 0, SymbolKind.Parameter);
            plant[element] = new Definition(element, formulas.Read(text, 0, $"the plant's '{element}'", Scope.Schedule));
        }

        return new Scenario(scenario) { Equations = scenario.Equations, PlantParameters = [.. plant.Values] };
    }

    /// <summary>A rule for a control, from <c>t</c>, parameters, states and the definitions that use no control.</summary>
    internal Formula ParseControlFormula(string control, string expression, string origin)
    {
        Symbols.Require(control, origin, 0, SymbolKind.Control);
        return new FormulaReader(Symbols, origin).Read(expression, 0, $"the rule for '{control}'", Scope.Feedback);
    }
}

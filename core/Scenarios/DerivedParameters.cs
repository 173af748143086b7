using System.Collections.Immutable;

namespace EpiMpc.Scenarios;

/// <summary>
/// Parameters whose value is a formula of those above them. To compiled code each is a parameter like any other, whose value
/// <see cref="With"/> works out. Whatever varies a parameter by other means must update those that are derived from it.
/// </summary>
internal static class DerivedParameters
{
    /// <summary>The derived parameters that follow from some others without being among them, in the file's order.</summary>
    public static ImmutableArray<Definition> DerivedFrom(this Scenario scenario, IEnumerable<string> sources)
    {
        HashSet<string>? changed = null;
        List<Definition>? derived = null;
        foreach (Parameter parameter in scenario.Parameters)
        {
            if (parameter.Formula is not { } formula)
            {
                continue;
            }

            changed ??= [.. sources];
            if (formula.Root.Names().Any(changed.Contains) && changed.Add(parameter.Name))
            {
                (derived ??= []).Add(new Definition(parameter.Name, formula));
            }
        }

        return derived is null ? [] : [.. derived];
    }

    /// <summary>The derived parameters that follow from those that have a plant's formula.</summary>
    public static ImmutableArray<Definition> DerivedFrom(this Scenario scenario, ImmutableArray<Definition> plant) =>
        plant.IsEmpty ? [] : scenario.DerivedFrom(plant.Select(parameter => parameter.Name));

    /// <summary>Evaluates each derived parameter in turn, and stores it among the values.</summary>
    public static void Update(this ImmutableArray<Definition> derived, Dictionary<string, double> values)
    {
        foreach (Definition definition in derived)
        {
            values[definition.Name] = definition.Formula.Root.Evaluate(name => values[name]);
        }
    }

    /// <summary>The parameters with some set to values, which replace their formulas, and the rest following.</summary>
    public static ImmutableArray<Parameter> With(
        this ImmutableArray<Parameter> parameters, IReadOnlyDictionary<string, double> set)
    {
        Dictionary<string, double>? values = parameters.Any(parameter => parameter.Formula is not null) ? [] : null;
        return ImmutableArray.CreateRange(parameters, parameter =>
        {
            if (set.TryGetValue(parameter.Name, out double value))
            {
                parameter = new Parameter(parameter.Name, value);
            }
            else if (parameter.Formula is { } formula)
            {
                parameter = parameter with { Value = formula.Root.Evaluate(name => values![name]) };
            }

            values?.Add(parameter.Name, parameter.Value);
            return parameter;
        });
    }
}

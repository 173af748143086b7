using EpiMpc.Scenarios;

namespace EpiMpc.Simulation;

/// <summary>Finds the formula behind a NaN or an overflow, by evaluating the scenario's formulas one at a time.</summary>
internal static class NumericFault
{
    /// <param name="scenario">The model and its parameters.</param>
    /// <param name="model">The formulas that replace parameters and controls.</param>
    /// <param name="point">The states, the controls and the time at which a kernel failed.</param>
    /// <param name="isFinal">Whether it was the terminal terms that failed.</param>
    public static NoSolutionException At(Scenario scenario, SimulationModel model, ReadOnlySpan<double> point, bool isFinal)
    {
        double time = point[^1];
        Dictionary<string,
            double> values = scenario.Parameters.ToDictionary(parameter => parameter.Name, parameter => parameter.Value);
        values["t"] = values["T"] = time;
        string[] names = [.. scenario.StateNames, .. scenario.ControlNames];
        for (int i = 0; i < names.Length; i++)
        {
            values[names[i]] = point[i];
        }

        List<Suspect> suspects =
            [.. model.ParameterFormulas.Select(parameter => Evaluate($"the plant's {parameter.Name}", parameter.Formula))];
        for (int i = 0; i < suspects.Count; i++)
        {
            values[model.ParameterFormulas[i].Name] = suspects[i].Value;
        }

        // Definitions come twice, since a control's formula may use some of them and feed the others.
        Define(scenario.Definitions);
        Suspect[] controls = Define(model.ControlFormulas);
        suspects.AddRange([.. Define(scenario.Definitions), .. controls]);
        if (!isFinal)
        {
            suspects.AddRange(scenario.States.Select(state => Evaluate($"the rate of {state.Name}", state.Rate)));
        }

        if ((isFinal ? scenario.TerminalCost : scenario.RunningCost) is { } cost)
        {
            suspects.Add(Evaluate(isFinal ? "the terminal cost" : "the running cost", cost));
        }

        foreach (Constraint constraint in isFinal ? scenario.TerminalConstraints : scenario.PathConstraints)
        {
            suspects.AddRange(
                [Evaluate("the constraint's term", constraint.Quantity), Evaluate("the constraint's bound", constraint.Bound)]);
        }

        // With everything still finite, the largest value is the one that is about to overflow.
        Suspect culprit = suspects.Find(suspect => !double.IsFinite(suspect.Value))
            ?? suspects.MaxBy(suspect => Math.Abs(suspect.Value))!;
        string place = culprit.Formula.Line > 0 ? $"{scenario.Origin}:{culprit.Formula.Line}" : scenario.Origin;
        string fault = double.IsNaN(culprit.Value) ? "is not a number (NaN)" : "overflows";
        string operands = string.Join(", ", culprit.Formula.Root.Names().Distinct().Where(names.Contains).Take(6)
            .Select(name => FormattableString.Invariant($"{name} = {values[name]:G4}")));
        string where = operands.Length > 0 ? $", where {operands}" : "";
        return new NoSolutionException(FormattableString.Invariant(
            $"{place}: {culprit.Role}, '{culprit.Formula.Text}', {fault} at t = {time:G6}{where}"));

        Suspect Evaluate(string role, Formula formula) => new(role, formula, formula.Root.Evaluate(name => values[name]));

        Suspect[] Define(IEnumerable<Definition> definitions) => [.. definitions.Select(definition =>
        {
            Suspect suspect = Evaluate(definition.Name, definition.Formula);
            values[definition.Name] = suspect.Value;
            return suspect;
        })];
    }

    private sealed record Suspect(string Role, Formula Formula, double Value);
}

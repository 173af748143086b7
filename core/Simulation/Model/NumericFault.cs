using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Model;

/// <summary>Finds the formula behind a NaN or an overflow, by evaluating the scenario's formulas one at a time.</summary>
internal static class NumericFault
{
    // A message names no more values than fit on a line.
    private const int MostOperands = 6;

    /// <param name="scenario">The model and its parameters.</param>
    /// <param name="model">The formulas that replace parameters and controls.</param>
    /// <param name="point">The states, the controls and the time at which a kernel failed.</param>
    /// <param name="isFinal">Whether it was the terminal terms that failed.</param>
    /// <param name="functionals">Their values, for the terminal terms.</param>
    public static NoSolutionException At(
        Scenario scenario, SimulationModel model, ReadOnlySpan<double> point, bool isFinal,
        ReadOnlySpan<double> functionals = default)
    {
        double time = point[^1];
        Dictionary<string, double> values =
            scenario.Parameters.ToDictionary(parameter => parameter.Name, parameter => parameter.Value);
        values["t"] = values["T"] = time;
        string[] names = [.. scenario.StateNames, .. scenario.ControlNames];
        for (int i = 0; i < names.Length; i++)
        {
            values[names[i]] = point[i];
        }

        List<Evaluation> evaluations =
            [.. model.ParameterFormulas.Select(parameter => Evaluate($"the plant's {parameter.Name}", parameter.Formula))];
        for (int i = 0; i < evaluations.Count; i++)
        {
            values[model.ParameterFormulas[i].Name] = evaluations[i].Value;
        }

        evaluations.AddRange(Define(scenario.DerivedFrom(model.ParameterFormulas)));

        // Definitions come twice, since a control's formula may use some of them and feed the others.
        Define(scenario.Definitions);
        Evaluation[] controls = Define(model.ControlFormulas);
        evaluations.AddRange([.. Define(scenario.Definitions), .. controls]);
        if (!isFinal)
        {
            evaluations.AddRange(scenario.States.Select(state => Evaluate($"the rate of {state.Name}", state.Rate)));
        }

        evaluations.AddRange(scenario.Functionals.Select(functional => Evaluate("the operand", functional.Operand)));
        for (int f = 0; f < scenario.Functionals.Length; f++)
        {
            values[scenario.Functionals[f].Name] = f < functionals.Length ? functionals[f] : double.NaN;
        }

        if ((isFinal ? scenario.TerminalCost : scenario.RunningCost) is { } cost)
        {
            evaluations.Add(Evaluate(isFinal ? "the terminal cost" : "the running cost", cost));
        }

        foreach (Constraint constraint in isFinal ? scenario.TerminalConstraints : scenario.PathConstraints)
        {
            evaluations.AddRange(
                [Evaluate("the constraint's term", constraint.Quantity), Evaluate("the constraint's bound", constraint.Bound)]);
        }

        // With everything still finite, the largest value is the one that is about to overflow.
        Evaluation worst = evaluations.Find(each => !double.IsFinite(each.Value))
            ?? evaluations.MaxBy(each => Math.Abs(each.Value))!;
        string place = worst.Formula.Line > 0 ? $"{scenario.Origin}:{worst.Formula.Line}" : scenario.Origin;
        string fault = double.IsNaN(worst.Value) ? "is not a number (NaN)" : "overflows";
        string operands = string.Join(", ", worst.Formula.Root.Names().Distinct().Where(names.Contains).Take(MostOperands)
            .Select(name => FormattableString.Invariant($"{name} = {values[name]:G4}")));
        string where = operands.Length > 0 ? $", where {operands}" : "";
        return new NoSolutionException(FormattableString.Invariant(
            $"{place}: {worst.Role}, '{worst.Formula.Text}', {fault} at t = {time:G6}{where}"));

        Evaluation Evaluate(string role, Formula formula) => new(role, formula, formula.Root.Evaluate(name => values[name]));

        Evaluation[] Define(IEnumerable<Definition> definitions) => [.. definitions.Select(definition =>
        {
            Evaluation evaluation = Evaluate(definition.Name, definition.Formula);
            values[definition.Name] = evaluation.Value;
            return evaluation;
        })];
    }

    private sealed record Evaluation(string Role, Formula Formula, double Value);
}
